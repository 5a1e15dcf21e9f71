/* Requests to JetStream, and their answers. A leader that was paused or cut off goes on answering
 * for some seconds beside its successor. So a request may get two answers, each answer bears its
 * request's serial, and a denial counts only if no better answer follows it. */
#include "tools/replicate/nats/stream.h"

#include <inttypes.h>
#include <jansson.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <sys/random.h>

#include "tools/frame/command.h"

enum {
    ANSWER_MS = 700,
    LOOK_AGAIN_MS = 140, /* a request that comes during an election is never answered */
    SECOND_ANSWER_MS = 150,
    SLOW_ANSWER_MS = 3000, /* for what makes or removes files */
    BYTES_PER_MS = 256,    /* of the slowest link that will do */
    MOST_UNREAD_BYTES = 128 << 20,
    WINDOW = 64, /* requests at once; the largest answers stay within a server's max_pending */
    WINDOW_BYTES = 4 << 20,
    CLUSTER_COPIES = 3
};

/* JetStream's err_code. */
enum {
    ACCOUNT_IS_FULL = 10002,
    SERVER_IS_FULL = 10023,
    NO_SUCH_MESSAGE = 10037,
    MESSAGE_TOO_LARGE = 10054,
    NAME_IN_USE = 10058,
    NO_SUCH_STREAM = 10059,
    NOT_A_CLUSTER = 10074
};

/* A follower is heard from each second. */
static const json_int_t SILENT_FOLLOWER_NS = 3000000000;

/* Names */

typedef struct token {
    char text[3 * UAS_HOST_NAME_SIZE];
} token;

static token token_of(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-";
    token made = {{0}};
    size_t length = 0;
    for (; *name && length + sizeof "_XX" <= sizeof made.text; name++) {
        if (strchr(plain, *name))
            made.text[length++] = *name;
        else
            length += (size_t)sprintf(made.text + length, "_%02X", (unsigned char)*name);
    }
    return made;
}

subject group_subject(const char *group, const char *tail)
{
    subject made;
    (void)snprintf(made.text, sizeof made.text, "uaspace.%s.%s", token_of(group).text, tail);
    return made;
}

static subject stream_name(const channel *self, const char *prefix, stream_kind stream)
{
    subject made;
    (void)snprintf(made.text, sizeof made.text, "%suaspace_%s_%s", prefix,
                   token_of(self->group).text, stream == STREAM_LOG ? "log" : "checkpoints");
    return made;
}

static subject stream_subjects(const channel *self, stream_kind stream)
{
    return group_subject(self->group, stream == STREAM_LOG ? "log.*" : "chunk.*");
}

/* Requests */

void channel_close(channel *self)
{
    inbox_close(self->replies);
    self->replies = NULL;
}

static bus_result fail(channel *self, bus_result result, const char *reason)
{
    cli_safe_text(uas_str(reason), self->reason, sizeof self->reason);
    return result;
}

/* The next request gets a new inbox, since "no responders" does not say which request it is for. */
static bus_result give_up(channel *self, bus_result result)
{
    channel_close(self);
    if (bus_complaint(self->reason))
        return result;
    if (!bus_is_connected(self->bus))
        return fail(self, result, "no NATS server can be reached");
    return fail(self, result, "JetStream does not answer: it is off, or has no leader");
}

static subject reply_subject(const channel *self, const char *tail)
{
    subject made;
    (void)snprintf(made.text, sizeof made.text, "_INBOX.%016" PRIx64 ".%s", self->reply_id, tail);
    return made;
}

static bus_result ask(channel *self, envelope to, const void *bytes, size_t size)
{
    self->error_code = 0;
    if (!self->replies && bus_is_connected(self->bus) &&
        getrandom(&self->reply_id, sizeof self->reply_id, 0) > 0)
        self->replies = inbox_open(self->bus, reply_subject(self, "*").text, MOST_UNREAD_BYTES);
    if (!self->replies)
        return give_up(self, BUS_UNSENT);
    char tail[24];
    (void)snprintf(tail, sizeof tail, "%" PRIu64, ++self->serial);
    const subject reply_to = reply_subject(self, tail);
    to.reply_to = reply_to.text;
    const bus_result result = bus_send(self->bus, &to, bytes, size);
    return result == BUS_DONE ? result : give_up(self, result);
}

/* The next answer to a request from serial `first` on. `serial` may be NULL. */
static bus_result await(channel *self, uint64_t first, uint64_t deadline, letter *answer,
                        uint64_t *serial)
{
    for (;;) {
        const uint64_t now = cli_now_ms();
        const bus_result result =
            inbox_next(self->replies, deadline > now ? deadline - now : 0, answer);
        if (result != BUS_DONE)
            return result;
        const char *dot = strrchr(answer->subject, '.');
        const uint64_t found = dot ? strtoull(dot + 1, NULL, 10) : 0;
        if (serial)
            *serial = found;
        if (found >= first && found <= self->serial)
            return BUS_DONE;
        letter_free(answer);
    }
}

static uint64_t number_in(const json_t *object, const char *key)
{
    const json_int_t number = json_integer_value(json_object_get(object, key));
    return number > 0 ? (uint64_t)number : 0;
}

static bool has_text(const json_t *text, const char *expected)
{
    return json_is_string(text) && strcmp(json_string_value(text), expected) == 0;
}

/* Gives the answer only for BUS_DONE. */
static bus_result parse(channel *self, const letter *from, json_t **answer)
{
    *answer = from->size ? json_loadb((const char *)from->bytes, from->size, 0, NULL) : NULL;
    const json_t *error = json_object_get(*answer, "error");
    if (json_is_object(*answer) && !error)
        return BUS_DONE;
    const char *description = json_string_value(json_object_get(error, "description"));
    char reason[BUS_REASON_SIZE];
    (void)snprintf(reason, sizeof reason, "JetStream says: %s",
                   description ? description : "something that is not understood");
    self->error_code = (int)(number_in(error, "err_code") & INT32_MAX);
    json_decref(*answer);
    *answer = NULL;
    const bool is_absent =
        self->error_code == NO_SUCH_STREAM || self->error_code == NO_SUCH_MESSAGE;
    return fail(self, is_absent ? BUS_ABSENT : BUS_UNKNOWN, reason);
}

/* The answer to the last request. */
static bus_result await_json(channel *self, uint64_t timeout_ms, json_t **answer)
{
    letter found;
    bus_result result = await(self, self->serial, cli_now_ms() + timeout_ms, &found, NULL);
    result = result == BUS_DONE ? parse(self, &found, answer) : give_up(self, result);
    letter_free(&found);
    return result;
}

/* Takes over `request`, which is NULL if it could not be made. */
static bus_result ask_api(channel *self, const char *verb, stream_kind stream, json_t *request)
{
    char *text = json_dumps(request, JSON_COMPACT);
    json_decref(request);
    if (!text)
        return fail(self, BUS_UNSENT, "memory is out");
    const subject to = stream_name(self, verb, stream);
    const bus_result result = ask(self, (envelope){.subject = to.text}, text, strlen(text));
    free(text);
    return result;
}

static bus_result order(channel *self, const char *verb, stream_kind stream, json_t *request)
{
    json_t *answer = NULL;
    bus_result result = ask_api(self, verb, stream, request);
    if (result == BUS_DONE)
        result = await_json(self, SLOW_ANSWER_MS, &answer);
    json_decref(answer);
    return result;
}

/* A stream's state and configuration */

static bool has_quorum(const json_t *cluster, uint64_t copies)
{
    const json_t *followers = json_object_get(cluster, "replicas");
    if (!cluster || (copies <= 1 && !json_array_size(followers)))
        return true;
    uint64_t heard = 1;
    for (size_t i = 0; i < json_array_size(followers); i++) {
        const json_t *follower = json_array_get(followers, i);
        const json_int_t silence = json_integer_value(json_object_get(follower, "active"));
        heard += silence < SILENT_FOLLOWER_NS &&
                 (silence > 0 || json_is_true(json_object_get(follower, "current")));
    }
    return json_string_length(json_object_get(cluster, "leader")) && heard > copies / 2;
}

static const char *changed_setting(const channel *self, stream_kind stream, const json_t *config)
{
    static const char *const limits[] = {"max_msgs", "max_bytes", "max_age", "max_msg_size",
                                         "max_msgs_per_subject"};
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++)
        if (number_in(config, limits[i]))
            return limits[i];
    if (!has_text(json_object_get(config, "storage"), "file"))
        return "storage";
    if (!has_text(json_object_get(config, "retention"), "limits"))
        return "retention";
    if (has_text(json_object_get(config, "persist_mode"), "async"))
        return "persist_mode";
    const json_t *subjects = json_object_get(config, "subjects");
    if (json_array_size(subjects) != 1 ||
        !has_text(json_array_get(subjects, 0), stream_subjects(self, stream).text))
        return "subjects";
    if (stream == STREAM_LOG && !json_object_get(config, "republish"))
        return "republish";
    return NULL;
}

static bus_result read_state(channel *self, stream_kind stream, const letter *from,
                             stream_state *state)
{
    json_t *answer = NULL;
    bus_result result = parse(self, from, &answer);
    *state = (stream_state){0};
    if (result != BUS_DONE)
        return result;
    const json_t *config = json_object_get(answer, "config");
    const json_t *counts = json_object_get(answer, "state");
    *state = (stream_state){.first = number_in(counts, "first_seq"),
                            .last = number_in(counts, "last_seq"),
                            .messages = number_in(counts, "messages"),
                            .bytes = number_in(counts, "bytes"),
                            .copies = number_in(config, "num_replicas"),
                            .is_server_old = !json_object_get(config, "metadata"),
                            .changed_setting = changed_setting(self, stream, config)};
    if (!counts || !has_quorum(json_object_get(answer, "cluster"), state->copies))
        result = fail(self, BUS_UNKNOWN, "too few of the stream's NATS servers reach each other");
    json_decref(answer);
    return result;
}

bus_result stream_look(channel *self, stream_kind stream, stream_state *state)
{
    const uint64_t first = self->serial + 1;
    bool is_answered = false;
    for (int count = 0; count < ANSWER_MS / LOOK_AGAIN_MS; count++) {
        bus_result result = ask_api(self, "$JS.API.STREAM.INFO.", stream, json_object());
        if (result != BUS_DONE)
            return result;
        const uint64_t deadline = cli_now_ms() + LOOK_AGAIN_MS;
        letter answer;
        while ((result = await(self, first, deadline, &answer, NULL)) == BUS_DONE) {
            result = read_state(self, stream, &answer, state);
            letter_free(&answer);
            is_answered = true;
            if (result == BUS_UNKNOWN)
                continue;
            if (count)
                channel_close(self);
            return result;
        }
        if (result == BUS_UNSENT)
            return give_up(self, result);
    }
    if (!is_answered)
        return give_up(self, BUS_UNKNOWN);
    channel_close(self);
    return BUS_UNKNOWN;
}

static bus_result create(channel *self, stream_kind stream, uint32_t copies)
{
    /* Servers before 2.10 drop the metadata, which is how they are told from later ones. */
    json_t *config = json_pack(
        "{s:s, s:[s], s:s, s:s, s:s, s:i, s:{s:s}}", "name", stream_name(self, "", stream).text,
        "subjects", stream_subjects(self, stream).text, "storage", "file", "retention", "limits",
        "discard", "new", "num_replicas", (int)copies, "metadata", "uaspace", "1");
    if (stream == STREAM_LOG)
        json_object_set_new(config, "republish",
                            json_pack("{s:s, s:s}", "src", group_subject(self->group, "log.>").text,
                                      "dest", group_subject(self->group, "news.>").text));
    const bus_result result = order(self, "$JS.API.STREAM.CREATE.", stream, config);
    return self->error_code == NAME_IN_USE ? BUS_DONE : result;
}

bus_result stream_ensure(channel *self, stream_kind stream, uint32_t copies)
{
    stream_state state;
    bus_result result = stream_look(self, stream, &state);
    if (result != BUS_ABSENT)
        return result;
    result = create(self, stream, copies ? copies : CLUSTER_COPIES);
    return !copies && self->error_code == NOT_A_CLUSTER ? create(self, stream, 1) : result;
}

bus_result stream_trim(channel *self, stream_kind stream, uint64_t sequence)
{
    if (sequence <= 1) /* JetStream takes 0 for all */
        return BUS_DONE;
    return order(self, "$JS.API.STREAM.PURGE.", stream,
                 json_pack("{s:I}", "seq", (json_int_t)sequence));
}

bus_result stream_remove(channel *self, stream_kind stream, const char *tail)
{
    return order(self, "$JS.API.STREAM.PURGE.", stream,
                 json_pack("{s:s}", "filter", group_subject(self->group, tail).text));
}

/* Messages */

bus_result stream_publish(channel *self, const char *tail, const uas_encoder *bytes,
                          uint64_t *sequence)
{
    const subject to = group_subject(self->group, tail);
    char last[24];
    (void)snprintf(last, sizeof last, "%" PRIu64, *sequence - 1);
    const envelope addressed = {.subject = to.text,
                                .header = *sequence ? "Nats-Expected-Last-Sequence" : NULL,
                                .header_value = last};
    json_t *answer = NULL;
    bus_result result = ask(self, addressed, bytes->data, bytes->size);
    const uint64_t timeout_ms = ANSWER_MS + bytes->size / BYTES_PER_MS;
    if (result == BUS_DONE)
        result = await_json(self, timeout_ms, &answer);
    /* A leader checks these before it passes a message on. */
    self->is_refused = self->error_code == ACCOUNT_IS_FULL || self->error_code == SERVER_IS_FULL ||
                       self->error_code == MESSAGE_TOO_LARGE;
    if (self->is_refused) {
        letter second;
        self->is_refused =
            await(self, self->serial, cli_now_ms() + timeout_ms, &second, NULL) != BUS_DONE;
        letter_free(&second);
        return self->is_refused ? BUS_UNSENT : BUS_UNKNOWN;
    }
    const uint64_t given = number_in(answer, "seq");
    json_decref(answer);
    if (result != BUS_DONE)
        return result == BUS_UNSENT ? BUS_UNSENT : BUS_UNKNOWN;
    if (!given || (*sequence && given != *sequence))
        return fail(self, BUS_UNKNOWN, "JetStream has stored a message out of its turn");
    *sequence = given;
    return BUS_DONE;
}

/* Base64 has no character that JSON escapes, so most of an answer need not go through the parser.
 * Inside a string the key's quotes would be escaped. */
static bus_result unwrap(channel *self, const letter *from, uas_encoder *bytes)
{
    static const char key[] = "\"data\":\"";
    uas_encoder_rewind(bytes, 0);
    const uint8_t *start = from->size ? memmem(from->bytes, from->size, key, strlen(key)) : NULL;
    if (!start) {
        json_t *answer = NULL;
        const bus_result result = parse(self, from, &answer);
        json_decref(answer);
        return result;
    }
    start += strlen(key);
    const uint8_t *end = memchr(start, '"', from->size - (size_t)(start - from->bytes));
    const size_t length = end ? (size_t)(end - start) : 0;
    uint8_t *room = length && length % 4 == 0 ? uas_encode_space(bytes, length / 4 * 3) : NULL;
    if (!room || EVP_DecodeBlock(room, start, (int)length) != (int)bytes->size)
        return fail(self, BUS_UNKNOWN, "an answer of JetStream cannot be read");
    uas_encoder_rewind(bytes, bytes->size - (end[-1] == '=') - (end[-2] == '='));
    return BUS_DONE;
}

static uint64_t deadline_for_message(channel *self)
{
    return cli_now_ms() + ANSWER_MS + bus_piece_size(self->bus) / BYTES_PER_MS;
}

static bus_result get(channel *self, stream_kind stream, json_t *request, uas_encoder *bytes)
{
    letter answer;
    bus_result result = ask_api(self, "$JS.API.STREAM.MSG.GET.", stream, request);
    if (result != BUS_DONE)
        return result;
    result = await(self, self->serial, deadline_for_message(self), &answer, NULL);
    result = result == BUS_DONE ? unwrap(self, &answer, bytes) : give_up(self, result);
    letter_free(&answer);
    if (result == BUS_ABSENT &&
        await(self, self->serial, cli_now_ms() + SECOND_ANSWER_MS, &answer, NULL) == BUS_DONE)
        result = unwrap(self, &answer, bytes);
    letter_free(&answer);
    return result;
}

bus_result stream_get(channel *self, stream_kind stream, uint64_t sequence, uas_encoder *bytes)
{
    return get(self, stream, json_pack("{s:I}", "seq", (json_int_t)sequence), bytes);
}

bus_result stream_get_last(channel *self, stream_kind stream, const char *tail, uas_encoder *bytes)
{
    return get(self, stream,
               json_pack("{s:s}", "last_by_subj", group_subject(self->group, tail).text), bytes);
}

/* The answers may come in any order. */
static bus_result fetch(channel *self, stream_kind stream, uint64_t first, size_t count,
                        letter *answers)
{
    const uint64_t first_serial = self->serial + 1;
    for (size_t i = 0; i < count; i++) {
        const bus_result result =
            ask_api(self, "$JS.API.STREAM.MSG.GET.", stream,
                    json_pack("{s:I}", "seq", (json_int_t)first + (json_int_t)i));
        if (result != BUS_DONE)
            return result;
    }
    for (size_t missing = count; missing;) {
        letter answer;
        uint64_t serial = 0;
        const bus_result result =
            await(self, first_serial, deadline_for_message(self), &answer, &serial);
        if (result != BUS_DONE)
            return give_up(self, result);
        letter *slot = &answers[serial - first_serial];
        if (slot->handle) {
            letter_free(&answer);
        } else {
            *slot = answer;
            missing--;
        }
    }
    return BUS_DONE;
}

bus_result stream_read(channel *self, stream_kind stream, uint64_t first, uint64_t last,
                       stream_visitor *visit, void *context)
{
    letter answers[WINDOW] = {{0}};
    uas_encoder bytes = {0};
    bus_result result = BUS_DONE;
    bool goes_on = true;
    for (size_t window = 4; first <= last && goes_on;) {
        const size_t count = last - first < window ? (size_t)(last - first) + 1 : window;
        size_t size = 0;
        result = fetch(self, stream, first, count, answers);
        goes_on = result == BUS_DONE;
        for (size_t i = 0; i < count; i++) {
            bus_result found = goes_on ? unwrap(self, &answers[i], &bytes) : result;
            if (goes_on && found == BUS_ABSENT)
                found = stream_get(self, stream, first + i, &bytes);
            if (found != BUS_DONE && found != BUS_ABSENT)
                result = found;
            goes_on = goes_on && result == BUS_DONE &&
                      visit(context, first + i, found == BUS_DONE ? &bytes : NULL);
            size += answers[i].size;
            letter_free(&answers[i]);
        }
        first += count;
        if (size > WINDOW_BYTES)
            window = (window + 1) / 2;
        else if (size < WINDOW_BYTES / 2)
            window = 2 * window < WINDOW ? 2 * window : WINDOW;
    }
    uas_encoder_free(&bytes);
    return result;
}
