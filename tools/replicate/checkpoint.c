/* Checkpoints on their way through the second stream. A chunk may be stored twice, or between those
 * of another checkpoint, so each bears its checkpoint's id and its offset. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/replicate/member.h"

enum {
    UPLOAD_PATIENCE_MS = 2 * ELECTION_MS,
    DOWNLOAD_TRIES = 5
};

bus_result checkpoint_find(channel *line, uint64_t origin, base *found)
{
    uas_encoder bytes = {0};
    message last;
    bus_result result = stream_get_last(line, STREAM_LOG, "log.base", &bytes);
    if (result == BUS_DONE && (message_decode(bytes.data, bytes.size, &last) != UAS_GOOD ||
                               last.term.origin != origin || !base_decode(&last, found)))
        result = BUS_ABSENT;
    uas_encoder_free(&bytes);
    return result;
}

static bool send_chunk(task *by, channel *line, const char *tail, message *chunk, base *made)
{
    uas_encoder bytes = {0};
    const uint64_t began = cli_now_ms();
    uint64_t sequence = 0;
    bool goes_on = message_encode(chunk, &bytes);
    while (goes_on && stream_publish(line, tail, &bytes, &sequence) != BUS_DONE)
        goes_on = !line->is_refused && task_sleep(by, RETRY_MS) &&
                  is_recent(began, UPLOAD_PATIENCE_MS, cli_now_ms());
    uas_encoder_free(&bytes);
    made->first_chunk = made->first_chunk ? made->first_chunk : sequence;
    made->last_chunk = sequence;
    made->size += chunk->size;
    return goes_on && !by->must_stop;
}

bool checkpoint_upload(task *by, channel *line, int file, base *made)
{
    const size_t most = bus_piece_size(line->bus);
    uint8_t *room = malloc(most);
    char tail[32];
    made->id = random_id();
    (void)snprintf(tail, sizeof tail, "chunk.%016" PRIx64, made->id);
    message chunk = by->term;
    chunk.kind = MESSAGE_CHUNK;
    chunk.previous = made->id;
    chunk.body = room;
    ssize_t size;
    do {
        size = room ? pread(file, room, most, (off_t)made->size) : -1;
        chunk.number = made->size;
        chunk.size = size > 0 ? (size_t)size : 0;
    } while (size > 0 && send_chunk(by, line, tail, &chunk, made));
    if (size != 0 && !by->must_stop)
        member_worry(by->member, CONCERN_BASE,
                     "No checkpoint can be stored, so no host can join and the log grows: %s.",
                     size < 0 ? strerror(errno) : line->reason);
    free(room);
    if (size != 0 && made->first_chunk)
        stream_remove(line, STREAM_CHECKPOINTS, tail);
    return size == 0;
}

typedef struct download {
    member *member;
    const base *base;
    int file;
    int error;
    uint64_t size;
    uint64_t next; /* sequence */
} download;

static bool store_chunk(void *context, uint64_t sequence, const uas_encoder *bytes)
{
    download *self = context;
    message chunk;
    self->next = sequence + 1;
    if (bytes && message_decode(bytes->data, bytes->size, &chunk) == UAS_GOOD &&
        chunk.kind == MESSAGE_CHUNK && chunk.previous == self->base->id &&
        chunk.number == self->size && chunk.size <= self->base->size - self->size) {
        const ssize_t written = pwrite(self->file, chunk.body, chunk.size, (off_t)self->size);
        if (written != (ssize_t)chunk.size)
            self->error = written < 0 ? errno : ENOSPC;
        self->size += chunk.size;
    }
    return !self->error && !member_must_stop(self->member);
}

bool checkpoint_download(member *self, const base *from, int file)
{
    channel line = {.bus = self->bulk, .group = self->config.group};
    download state = {.member = self, .base = from, .file = file, .next = from->first_chunk};
    stream_state stored;
    bus_result result = stream_look(&line, STREAM_CHECKPOINTS, &stored);
    if (result == BUS_DONE && (stored.first > from->first_chunk || stored.last < from->last_chunk))
        result = BUS_ABSENT;
    for (int tries = 0; result == BUS_DONE && tries < DOWNLOAD_TRIES; tries++) {
        const uint64_t before = state.next;
        if (stream_read(&line, STREAM_CHECKPOINTS, state.next, from->last_chunk, store_chunk,
                        &state) == BUS_DONE)
            break;
        tries = state.next > before ? 0 : tries;
        result = tries + 1 < DOWNLOAD_TRIES && cli_sleep(LOOK_INTERVAL_MS) ? BUS_DONE : BUS_UNKNOWN;
    }
    channel_close(&line);
    if (!state.error && state.size == from->size)
        return true;
    const char *reason =
        result == BUS_DONE || result == BUS_ABSENT ? "a part of it is missing" : line.reason;
    if (!member_must_stop(self))
        member_worry(self, CONCERN_SPACE, "The group's checkpoint cannot be fetched: %s.",
                     state.error ? strerror(state.error) : reason);
    return false;
}
