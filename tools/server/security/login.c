/* Logins wait in one queue. A failure costs its address and user name a pause, which doubles each
 * time: its answer comes after the pause, and so does the next try, even on another connection.
 * Nobody else waits for it, so nobody can lock a user out from elsewhere. */
#include "tools/server/security/login.h"

#include <stdlib.h>

#include "tools/server/security/worker.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/session.h"

enum {
    FIRST_PAUSE_MS = 250,
    MAX_DOUBLINGS = 5,
    FORGET_AFTER_MS = 15 * MINUTE_MS,
    RECORDS = 16384, /* by a keyed hash; the rare two that share one share their pauses */
    TICK_MS = 25,
    MAX_HASHING = 2, /* each takes 32 MiB */
    MAX_LOGINS = 1024,
    MAX_LOGINS_PER_ADDRESS = 256
};

typedef struct record {
    uint64_t not_before;
    uint32_t failures;
} record;

typedef enum login_stage {
    WAITING,
    HASHING,
    PAUSING
} login_stage;

typedef struct login {
    TAILQ_ENTRY(login) link;
    uv_work_t work;
    request *asked;
    const claim *who;
    login_verdict *verdict;
    address_text address;
    record *record;
    login_stage stage;
    uint64_t answer_time;
    password_hash hash;
    bool matches;
} login;

typedef struct login_service {
    TAILQ_HEAD(, login) queue;
    uv_timer_t tick;
    login *hashing[MAX_HASHING];
    uint8_t seed[16];
    record records[RECORDS];
} login_service;

uas_status logins_start(server *host)
{
    login_service *logins = host->security->logins = calloc(1, sizeof *logins);
    if (!logins)
        return UAS_BAD_OUT_OF_MEMORY;
    TAILQ_INIT(&logins->queue);
    uv_timer_init(&host->loop, &logins->tick);
    return wire_random(logins->seed, sizeof logins->seed);
}

static void finish(login_service *logins, login *done, uas_status status)
{
    TAILQ_REMOVE(&logins->queue, done, link);
    done->verdict(done->asked, status, &done->hash);
}

static void hash_on_thread(uv_work_t *work)
{
    login *trial = work->data;
    const claim *who = trial->who;
    trial->hash =
        password_read(trial->asked->server->security->config->folder.text, who->user_name);
    trial->matches = password_matches(&trial->hash, bytes_at(who->password, who->password_size));
}

static void advance(uv_timer_t *tick);

static void on_hashed(uv_work_t *work, int status)
{
    (void)status;
    login *trial = work->data;
    server *host = trial->asked->server;
    login_service *logins = host->security->logins;
    for (size_t i = 0; i < MAX_HASHING; i++)
        if (logins->hashing[i] == trial)
            logins->hashing[i] = NULL;
    record *past = trial->record;
    if (trial->matches) {
        past->failures = 0;
        finish(logins, trial, UAS_GOOD);
    } else {
        if (server_now(host) > past->not_before + FORGET_AFTER_MS)
            past->failures = 0;
        past->not_before = server_now(host) + ((uint64_t)FIRST_PAUSE_MS << past->failures);
        past->failures += past->failures < MAX_DOUBLINGS;
        trial->stage = PAUSING;
        trial->answer_time = past->not_before;
        /* The name is logged only if it is a user's: it may be a password in the wrong field. */
        uas_string name = trial->hash.text[0] ? trial->who->user_name : uas_str("an unknown user");
        security_log(host, "refused a login from %s as %.*s", trial->address.text, (int)name.length,
                     name.data);
    }
    advance(&logins->tick);
}

/* An address hashes one password at a time, so that it cannot take every turn. */
static void try_to_hash(login_service *logins, login *trial)
{
    login **place = NULL;
    for (size_t i = 0; i < MAX_HASHING; i++) {
        if (!logins->hashing[i])
            place = &logins->hashing[i];
        else if (strcmp(logins->hashing[i]->address.text, trial->address.text) == 0)
            return;
    }
    if (!place)
        return;
    *place = trial;
    trial->stage = HASHING;
    trial->work.data = trial;
    uv_queue_work(logins->tick.loop, &trial->work, hash_on_thread, on_hashed);
}

static void advance(uv_timer_t *tick)
{
    server *host = tick->loop->data;
    login_service *logins = host->security->logins;
    for (login *next = TAILQ_FIRST(&logins->queue); next;) {
        login *trial = next;
        next = TAILQ_NEXT(trial, link);
        bool is_gone =
            trial->asked->session->is_closed || trial->asked->connection->state != CONNECTION_OPEN;
        if (trial->stage == PAUSING && (is_gone || server_now(host) >= trial->answer_time))
            finish(logins, trial, UAS_BAD_USER_ACCESS_DENIED);
        else if (trial->stage == WAITING && is_gone)
            finish(logins, trial, UAS_BAD_SESSION_CLOSED);
        else if (trial->stage == WAITING && server_now(host) >= trial->record->not_before)
            try_to_hash(logins, trial);
    }
    if (TAILQ_EMPTY(&logins->queue))
        uv_timer_stop(tick);
}

static record *record_of(login_service *logins, const login *trial)
{
    uas_encoder key = {0};
    uas_encode_bytes(&key, logins->seed, sizeof logins->seed);
    uas_encode_string(&key, uas_str(trial->address.text));
    uas_encode_string(&key, trial->who->user_name);
    uint8_t digest[EVP_MAX_MD_SIZE] = {0};
    EVP_Digest(key.data, key.size, digest, NULL, EVP_sha256(), NULL);
    uas_encoder_free(&key);
    return &logins->records[(digest[0] | digest[1] << 8) % RECORDS];
}

uas_status login_begin(request *asked, const claim *who, login_verdict *verdict)
{
    login_service *logins = asked->server->security->logins;
    login *trial = request_allocate(asked, 1, sizeof *trial);
    if (!trial)
        return UAS_BAD_OUT_OF_MEMORY;
    *trial = (login){
        .asked = asked, .who = who, .verdict = verdict, .address = peer_address(asked->connection)};
    size_t count = 0;
    size_t from_there = 0;
    for (const login *other = TAILQ_FIRST(&logins->queue); other; other = TAILQ_NEXT(other, link)) {
        count++;
        from_there += strcmp(other->address.text, trial->address.text) == 0;
    }
    if (count >= MAX_LOGINS || from_there >= MAX_LOGINS_PER_ADDRESS)
        return UAS_BAD_SERVER_TOO_BUSY;
    trial->record = record_of(logins, trial);
    TAILQ_INSERT_TAIL(&logins->queue, trial, link);
    uv_timer_start(&logins->tick, advance, 0, TICK_MS);
    return ANSWER_LATER;
}
