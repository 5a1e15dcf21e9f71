/* A client chooses most of the texts here before it has logged in, so each is cut short. */
#include "tools/server/sessions/diagnostics.h"

#include <uaspace/text.h>

#include "tools/server/census.h"
#include "tools/server/sessions/channel.h"
#include "tools/server/sessions/request.h"
#include "tools/server/subscriptions/subscription.h"

enum {
    LONGEST_TEXT = 256
};

/* Counting */

static uas_status keep_text(session *user, uas_string *text)
{
    if (text->length > LONGEST_TEXT) {
        text->length = LONGEST_TEXT;
        while (text->length > 0 && (text->data[text->length] & 0xC0) == 0x80)
            text->length--;
    }
    if (!uas_is_utf8(*text))
        *text = uas_str(NULL);
    return uas_arena_keep_string(&user->arena, text);
}

uas_status diagnostics_note_client(session *user, const ua_create_session_request *body)
{
    ua_session_diagnostics_data_type *known = &user->diagnostics.known;
    const ua_application_description *client = &body->client_description;
    *known = (ua_session_diagnostics_data_type){
        .session_name = body->session_name,
        .client_description = {.application_uri = client->application_uri,
                               .product_uri = client->product_uri,
                               .application_name = client->application_name,
                               .application_type = client->application_type},
        .server_uri = body->server_uri,
        .endpoint_url = body->endpoint_url,
        .client_connection_time = uas_now(),
    };
    known->client_last_contact_time = known->client_connection_time;
    ua_application_description *kept = &known->client_description;
    uas_string *const texts[] = {&known->session_name,        &known->server_uri,
                                 &known->endpoint_url,        &kept->application_uri,
                                 &kept->product_uri,          &kept->application_name.locale,
                                 &kept->application_name.text};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        CHECK(keep_text(user, texts[i]));
    const channel_terms *terms = channel_terms_of(user->connection);
    if (!terms->policy)
        return UAS_GOOD;
    user->diagnostics.certificate = certificate_leaf(&terms->peer);
    return uas_arena_keep_string(&user->arena, &user->diagnostics.certificate);
}

/* The ClientUserId of Part 5, 6.4.3. */
static uas_string user_id_of(const uas_identity *who)
{
    return who->user_name.length ? who->user_name : who->user_subject;
}

void diagnostics_note_user(session *user)
{
    session_diagnostics *kept = &user->diagnostics;
    uas_string id = user_id_of(uas_caller_identity(user->caller));
    for (uint32_t i = 0; i < kept->user_count; i++)
        if (uas_string_equal(kept->users[i], id))
            return;
    if (kept->user_count < REMEMBERED_USERS && uas_arena_keep_string(&user->arena, &id) == UAS_GOOD)
        kept->users[kept->user_count++] = id;
}

static void count_in(ua_service_counter_data_type *counter, uas_status result)
{
    counter->total_count++;
    counter->error_count += uas_is_bad(result);
}

void diagnostics_count_request(const request *answered, uas_status result)
{
    ua_session_diagnostics_data_type *known = &answered->session->diagnostics.known;
    count_in(&known->total_request_count, result);
    if (answered->service->counter)
        count_in((ua_service_counter_data_type *)((char *)known + answered->service->counter),
                 result);
    known->unauthorized_request_count +=
        result == UAS_BAD_USER_ACCESS_DENIED || result == UAS_BAD_IDENTITY_TOKEN_REJECTED;
}

/* Reading */

static void encode_session(uas_encoder *out, const session *user)
{
    ua_session_diagnostics_data_type now = user->diagnostics.known;
    now.session_id = user->id;
    now.locale_ids = (uas_string *)user->locales;
    now.locale_ids_count = (uint32_t)user->locale_count;
    now.actual_session_timeout = user->timeout_ms;
    now.max_response_message_size = user->max_response_size;
    now.current_publish_requests_in_queue = user->publish_request_count;
    now.current_subscriptions_count = now.current_monitored_items_count = 0;
    for (const subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session)) {
        now.current_subscriptions_count += owner->farewell == UAS_GOOD;
        now.current_monitored_items_count += owner->item_count;
    }
    codec_encode_object(out, &ua_session_diagnostics_data_type_type, &now);
}

static void encode_security(uas_encoder *out, const session *user)
{
    static const uas_identity nobody;
    const uas_identity *who = user->caller ? uas_caller_identity(user->caller) : &nobody;
    const char *mechanism = !user->caller                 ? NULL
                            : who->user_name.length       ? "UserName"
                            : who->user_thumbprint.length ? "Certificate"
                                                          : "Anonymous";
    const ua_session_security_diagnostics_data_type now = {
        .session_id = user->id,
        .client_user_id_of_session = user_id_of(who),
        .client_user_id_history = (uas_string *)user->diagnostics.users,
        .client_user_id_history_count = user->diagnostics.user_count,
        .authentication_mechanism = uas_str(mechanism),
        .encoding = uas_str("UA Binary"),
        .transport_protocol = uas_str("opc.tcp"),
        .security_mode = who->security_mode,
        .security_policy_uri = who->security_policy_uri,
        .client_certificate = user->diagnostics.certificate,
    };
    codec_encode_object(out, &ua_session_security_diagnostics_data_type_type, &now);
}

static void encode_subscription(uas_encoder *out, const subscription *owner)
{
    ua_subscription_diagnostics_data_type now = owner->diagnostics;
    now.session_id = owner->session->id;
    now.subscription_id = owner->id;
    now.priority = owner->priority;
    now.publishing_interval = owner->interval_ms;
    now.max_keep_alive_count = owner->keep_alive_count;
    now.max_lifetime_count = owner->lifetime_count;
    now.max_notifications_per_publish = owner->max_notifications;
    now.publishing_enabled = owner->is_enabled;
    now.republish_message_request_count = now.republish_request_count;
    now.notifications_count = now.data_change_notifications_count + now.event_notifications_count;
    now.current_keep_alive_count = clamp(owner->silent_cycles, 0, owner->keep_alive_count);
    now.current_lifetime_count = owner->unserved_cycles;
    now.unacknowledged_message_count = owner->sent_count;
    now.monitored_item_count = owner->item_count;
    now.disabled_monitored_item_count = owner->item_count - owner->sampled_count;
    now.next_sequence_number = owner->next_sequence_number;
    codec_encode_object(out, &ua_subscription_diagnostics_data_type_type, &now);
}

/* The structure in the head of another worker's ledger. */
static bool peek(diagnostics_kind kind, const server *host, uint32_t slot, uas_arena *arena,
                 uas_extension_object *object)
{
    ledger_view seen;
    if (ledger_peek(&host->board, slot, arena, &seen) != UAS_GOOD ||
        seen.state.kind != (kind == OF_SUBSCRIPTION ? SUBSCRIPTION_SLOT : SESSION_SLOT))
        return false;
    uas_decoder in = uas_decoder_of(seen.head.data, seen.head.length);
    uas_decode_extension_object(&in, object);
    if (kind == OF_SESSION_SECURITY)
        uas_decode_extension_object(&in, object);
    return in.status == UAS_GOOD;
}

/* False if it has just ended. */
static bool encode_one(uas_encoder *out, diagnostics_kind kind, const server *host, uint32_t slot)
{
    const session *user = census_own_session(host, slot);
    const subscription *owner = census_own_subscription(host, slot);
    uas_arena arena = {0};
    uas_extension_object object;
    bool exists = true;
    if (kind == OF_SUBSCRIPTION && owner)
        encode_subscription(out, owner);
    else if (kind == OF_SESSION && user)
        encode_session(out, user);
    else if (kind == OF_SESSION_SECURITY && user)
        encode_security(out, user);
    else if ((exists = peek(kind, host, slot, &arena, &object)))
        uas_encode_extension_object(out, &object);
    uas_arena_free(&arena);
    return exists;
}

uas_string diagnostics_session_name(const server *host, uint32_t slot, uas_arena *arena)
{
    const session *user = census_own_session(host, slot);
    uas_extension_object object;
    ua_session_diagnostics_data_type known;
    if (user)
        return user->diagnostics.known.session_name;
    return peek(OF_SESSION, host, slot, arena, &object) &&
                   codec_unwrap(&object, &ua_session_diagnostics_data_type_type, arena, &known) ==
                       UAS_GOOD
               ? known.session_name
               : uas_str(NULL);
}

static uas_status keep_encoded(uas_encoder *out, uas_arena *arena, uas_variant *value)
{
    uas_status status =
        out->status == UAS_GOOD ? uas_arena_keep_variant(arena, value) : out->status;
    uas_encoder_free(out);
    return status;
}

uas_status diagnostics_read_one(diagnostics_kind kind, const server *host, uint32_t slot,
                                uas_arena *arena, uas_variant *value)
{
    uas_encoder out = {0};
    if (!encode_one(&out, kind, host, slot))
        return UAS_BAD_NODE_ID_UNKNOWN;
    *value = uas_bytes(UAS_TYPE_EXTENSION_OBJECT, codec_bytes(&out));
    return keep_encoded(&out, arena, value);
}

uas_status diagnostics_read_all(diagnostics_kind kind, const server *host, const uas_guid *only,
                                uas_arena *arena, uas_variant *value)
{
    uas_encoder out = {.limit = host->config->max_message_size};
    uint32_t count = 0;
    uint32_t listed = 0;
    const census_entry *all = census_list(
        host, kind == OF_SUBSCRIPTION ? SUBSCRIPTION_SLOT : SESSION_SLOT, only, arena, &listed);
    if (!all)
        return UAS_BAD_OUT_OF_MEMORY;
    for (uint32_t i = 0; i < listed; i++)
        count += encode_one(&out, kind, host, all[i].slot);
    *value = uas_bytes(UAS_TYPE_EXTENSION_OBJECT, count ? codec_bytes(&out) : uas_str(""));
    value->rank = 1;
    value->count = count;
    return keep_encoded(&out, arena, value);
}

/* In a ledger */

static uas_status decode_structure(uas_decoder *in, const codec_type *type, uas_arena *arena,
                                   void *value)
{
    uas_extension_object object;
    uas_decode_extension_object(in, &object);
    CHECK(in->status);
    return codec_unwrap(&object, type, arena, value);
}

void diagnostics_save_session(uas_encoder *out, const session *user)
{
    encode_session(out, user);
    encode_security(out, user);
}

uas_status diagnostics_load_session(uas_decoder *in, session *user)
{
    session_diagnostics *kept = &user->diagnostics;
    ua_session_security_diagnostics_data_type secure;
    CHECK(decode_structure(in, &ua_session_diagnostics_data_type_type, &user->arena, &kept->known));
    CHECK(decode_structure(in, &ua_session_security_diagnostics_data_type_type, &user->arena,
                           &secure));
    kept->certificate = secure.client_certificate;
    kept->user_count = clamp(secure.client_user_id_history_count, 0, REMEMBERED_USERS);
    for (uint32_t i = 0; i < kept->user_count; i++)
        kept->users[i] = secure.client_user_id_history[i];
    user->id = kept->known.session_id;
    user->timeout_ms = (uint32_t)kept->known.actual_session_timeout;
    user->max_response_size = kept->known.max_response_message_size;
    user->locales = kept->known.locale_ids;
    user->locale_count = kept->known.locale_ids_count;
    return UAS_GOOD;
}

void diagnostics_save_subscription(uas_encoder *out, const subscription *owner)
{
    encode_subscription(out, owner);
}

uas_status diagnostics_load_subscription(uas_decoder *in, uas_arena *arena,
                                         ua_subscription_diagnostics_data_type *known)
{
    return decode_structure(in, &ua_subscription_diagnostics_data_type_type, arena, known);
}
