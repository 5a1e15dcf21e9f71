/* Logins wait in one queue. Those of one address and user name share a record, and are tried one
 * after the other. A failure costs its record a pause, which doubles each time: its answer comes
 * after the pause, and so does the next try, even on another connection. Nobody else waits for it,
 * so nobody can lock a user out from elsewhere.
 *
 * A record remembers the password that last passed, so that the next login with it needs no slow
 * hash. That is no quick way to guess: any other password goes on to the hash and the pause.
 *
 * Different users are hashed side by side, on up to 8 cores. An address whose login has just
 * failed gets only one. */
#include "tools/server/security/login.h"

#include <openssl/hmac.h>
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
    LEAST_THREADS = 2,
    MOST_THREADS = 8, /* that hash at once; each takes 32 MiB */
    SUSPICION_MS = 10 * SECOND_MS,
    MAX_LOGINS = 1024,
    MAX_LOGINS_PER_ADDRESS = 256
};

typedef struct digest {
    uint8_t bytes[32];
} digest;

typedef struct record {
    uint64_t not_before;
    uint32_t failures;
    bool is_taken; /* by a login that is QUEUED or HASHING */
    bool has_passed;
    digest passed;
} record;

typedef enum login_stage {
    WAITING, /* for its record */
    QUEUED,  /* for a thread */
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
    uint64_t *suspect_until; /* of its address */
    digest offered;
    login_stage stage;
    uint64_t answer_time;
    password_hash hash;
    bool matches;
} login;

typedef struct login_service {
    TAILQ_HEAD(, login) queue;
    uv_timer_t tick;
    login *hashing[MOST_THREADS];
    size_t thread_count;
    digest key;
    record records[RECORDS];
    uint64_t suspect_until[RECORDS]; /* by a keyed hash of the address */
} login_service;

uas_status logins_start(server *host)
{
    login_service *logins = host->security->logins = calloc(1, sizeof *logins);
    if (!logins)
        return UAS_BAD_OUT_OF_MEMORY;
    TAILQ_INIT(&logins->queue);
    uv_timer_init(&host->loop, &logins->tick);
    logins->thread_count = clamp(uv_available_parallelism(), LEAST_THREADS, MOST_THREADS);
    return wire_random(&logins->key, sizeof logins->key);
}

/* A keyed digest of a login's address and two more texts. */
static bool digest_of(const login_service *logins, const login *trial, uas_string second,
                      uas_string third, digest *result)
{
    const uas_string parts[] = {uas_str(trial->address.text), second, third};
    *result = logins->key;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        const digest key = *result;
        if (!HMAC(EVP_sha256(), &key, sizeof key, (const uint8_t *)parts[i].data, parts[i].length,
                  result->bytes, NULL))
            return false;
    }
    return true;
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
    trial->matches = password_matches(&trial->hash, bytes_at(who->password, who->password_size));
}

static void advance(uv_timer_t *tick);

static void punish(server *host, login *trial)
{
    record *past = trial->record;
    if (server_now(host) > past->not_before + FORGET_AFTER_MS)
        past->failures = 0;
    past->not_before = server_now(host) + ((uint64_t)FIRST_PAUSE_MS << past->failures);
    past->failures += past->failures < MAX_DOUBLINGS;
    *trial->suspect_until = server_now(host) + SUSPICION_MS;
    trial->stage = PAUSING;
    trial->answer_time = past->not_before;
}

static void on_hashed(uv_work_t *work, int status)
{
    (void)status;
    login *trial = work->data;
    server *host = trial->asked->server;
    login_service *logins = host->security->logins;
    for (size_t i = 0; i < logins->thread_count; i++)
        if (logins->hashing[i] == trial)
            logins->hashing[i] = NULL;
    if (trial->matches) {
        *trial->record = (record){.has_passed = true, .passed = trial->offered};
        finish(logins, trial, UAS_GOOD);
    } else {
        trial->record->is_taken = false;
        punish(host, trial);
        /* The name is logged only if it is a user's: it may be a password in the wrong field. */
        uas_string name = trial->hash.text[0] ? trial->who->user_name : uas_str("an unknown user");
        security_log(host, "refused a login from %s as %.*s", trial->address.text, (int)name.length,
                     name.data);
    }
    advance(&logins->tick);
}

/* The digest covers the stored hash, so a password that was changed or removed is not known. */
static void take_record(server *host, login *trial)
{
    login_service *logins = host->security->logins;
    const claim *who = trial->who;
    record *past = trial->record;
    trial->hash = password_read(host->security->config->folder.text, who->user_name);
    if (!digest_of(logins, trial, uas_str(trial->hash.text),
                   bytes_at(who->password, who->password_size), &trial->offered)) {
        finish(logins, trial, UAS_BAD_OUT_OF_MEMORY);
    } else if (past->has_passed &&
               CRYPTO_memcmp(&past->passed, &trial->offered, sizeof(digest)) == 0) {
        past->failures = 0;
        finish(logins, trial, UAS_GOOD);
    } else {
        past->is_taken = true;
        trial->stage = QUEUED;
    }
}

/* Having had no quick answer, the client knows that its password is not the one remembered. */
static void abandon(server *host, login *trial)
{
    trial->record->is_taken = false;
    if (trial->record->has_passed)
        punish(host, trial);
    finish(host->security->logins, trial, UAS_BAD_SESSION_CLOSED);
}

/* The next to hash is the oldest of the address that has the fewest threads. An address that has
 * just failed gets only one. */
static login *next_to_hash(const server *host)
{
    const login_service *logins = host->security->logins;
    login *best = NULL;
    size_t fewest = SIZE_MAX;
    for (login *trial = TAILQ_FIRST(&logins->queue); trial && fewest > 0;
         trial = TAILQ_NEXT(trial, link)) {
        if (trial->stage != QUEUED)
            continue;
        size_t threads = 0;
        for (size_t i = 0; i < logins->thread_count; i++)
            threads += logins->hashing[i] &&
                       strcmp(logins->hashing[i]->address.text, trial->address.text) == 0;
        if (threads < fewest && (threads == 0 || server_now(host) >= *trial->suspect_until)) {
            best = trial;
            fewest = threads;
        }
    }
    return best;
}

static void start_hashing(server *host)
{
    login_service *logins = host->security->logins;
    for (size_t i = 0; i < logins->thread_count; i++) {
        login *trial = logins->hashing[i] ? NULL : next_to_hash(host);
        if (!trial)
            continue;
        logins->hashing[i] = trial;
        trial->stage = HASHING;
        trial->work.data = trial;
        uv_queue_work(&host->loop, &trial->work, hash_on_thread, on_hashed);
    }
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
        else if (trial->stage == QUEUED && is_gone)
            abandon(host, trial);
        else if (trial->stage == WAITING && is_gone)
            finish(logins, trial, UAS_BAD_SESSION_CLOSED);
        else if (trial->stage == WAITING && !trial->record->is_taken &&
                 server_now(host) >= trial->record->not_before)
            take_record(host, trial);
    }
    start_hashing(host);
    if (TAILQ_EMPTY(&logins->queue))
        uv_timer_stop(tick);
}

static uas_status find_records(login_service *logins, login *trial)
{
    digest user;
    digest address;
    if (!digest_of(logins, trial, trial->who->user_name, uas_str(""), &user) ||
        !digest_of(logins, trial, uas_str(""), uas_str(""), &address))
        return UAS_BAD_OUT_OF_MEMORY;
    trial->record = &logins->records[(user.bytes[0] | user.bytes[1] << 8) % RECORDS];
    trial->suspect_until =
        &logins->suspect_until[(address.bytes[0] | address.bytes[1] << 8) % RECORDS];
    return UAS_GOOD;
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
    CHECK(find_records(logins, trial));
    TAILQ_INSERT_TAIL(&logins->queue, trial, link);
    uv_timer_start(&logins->tick, advance, 0, TICK_MS);
    return ANSWER_LATER;
}
