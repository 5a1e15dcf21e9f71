/* One table says, for each of the server's own Variables, its type and where its value is. */
#include "tools/server/services/server_object.h"

#include <stdlib.h>
#include <time.h>
#include <xxhash.h>

#include <uaspace/node_ids.h>
#include <uaspace/version.h>

#include "tools/server/census.h"
#include "tools/server/redundancy.h"
#include "tools/server/sessions/diagnostics.h"

#define PROFILE(name) uas_str("http://opcfoundation.org/UA-Profile/" name)
#define DI_URI        "http://opcfoundation.org/UA/DI/"

#define UNIX_EPOCH       INT64_C(116444736000000000)
#define TICKS_PER_SECOND INT64_C(10000000)

/* In seconds since 1970. The build writes it into a file of its own. */
extern const long long server_build_time;

/* All that can differ between servers or over time, as of one read. */
typedef struct facts {
    ua_server_status_data_type status;
    ua_server_diagnostics_summary_data_type counts;
    ua_time_zone_data_type time_zone;
    uas_variant namespaces;
    uas_variant servers;
    uas_variant redundant_servers;
    uas_variant profiles;
    uas_variant locales;
    uas_variant no_structures;
    uas_variant no_names;
    uas_variant no_strings;
    uas_string application_uri;
    double min_sample_rate;
    uas_date_time never;
    uint32_t uris_version;
    uint32_t redundancy_support;
    uint32_t max_string_length;
    uint32_t max_sessions;
    uint32_t max_items;
    uint8_t service_level;
    bool is_auditing;
} facts;

typedef struct variable {
    uint32_t number;
    uint8_t type; /* UAS_TYPE_VARIANT for an array */
    bool is_constant;
    uint32_t constant_or_offset;
    const codec_type *structure;
} variable;

#define FACT(type, field)      UAS_TYPE_##type, false, offsetof(facts, field), NULL
#define CONSTANT(type, number) UAS_TYPE_##type, true, number, NULL
#define DIAGNOSTICS(kind)      UAS_TYPE_EXTENSION_OBJECT, true, kind, NULL
#define STRUCTURE(name, field)                                                                     \
    UAS_TYPE_EXTENSION_OBJECT, false, offsetof(facts, field), &ua_##name##_type

#define STATUS(name)     UAS_ID_Server_ServerStatus_##name
#define CAPABILITY(name) UAS_ID_Server_ServerCapabilities_##name
#define LIMIT(name)      UAS_ID_Server_ServerCapabilities_OperationLimits_##name
#define HISTORY(name)    UAS_ID_HistoryServerCapabilities_##name
#define SESSIONS(name)   UAS_ID_Server_ServerDiagnostics_SessionsDiagnosticsSummary_##name
#define SUMMARY(name)    UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_##name

static const variable variables[] = {
    {UAS_ID_Server_ServerStatus, STRUCTURE(server_status_data_type, status)},
    {STATUS(StartTime), FACT(DATE_TIME, status.start_time)},
    {STATUS(CurrentTime), FACT(DATE_TIME, status.current_time)},
    {STATUS(State), FACT(INT32, status.state)},
    {STATUS(BuildInfo), STRUCTURE(build_info, status.build_info)},
    {STATUS(BuildInfo_ProductUri), FACT(STRING, status.build_info.product_uri)},
    {STATUS(BuildInfo_ManufacturerName), FACT(STRING, status.build_info.manufacturer_name)},
    {STATUS(BuildInfo_ProductName), FACT(STRING, status.build_info.product_name)},
    {STATUS(BuildInfo_SoftwareVersion), FACT(STRING, status.build_info.software_version)},
    {STATUS(BuildInfo_BuildNumber), FACT(STRING, status.build_info.build_number)},
    {STATUS(BuildInfo_BuildDate), FACT(DATE_TIME, status.build_info.build_date)},
    {STATUS(SecondsTillShutdown), FACT(UINT32, status.seconds_till_shutdown)},
    {STATUS(ShutdownReason), FACT(LOCALIZED_TEXT, status.shutdown_reason)},

    {UAS_ID_Server_ServerArray, FACT(VARIANT, servers)},
    {UAS_ID_Server_NamespaceArray, FACT(VARIANT, namespaces)},
    {UAS_ID_Server_UrisVersion, FACT(UINT32, uris_version)},
    {UAS_ID_Server_ServiceLevel, FACT(BYTE, service_level)},
    {UAS_ID_Server_Auditing, FACT(BOOLEAN, is_auditing)},
    {UAS_ID_Server_EstimatedReturnTime, FACT(DATE_TIME, never)},
    {UAS_ID_Server_LocalTime, STRUCTURE(time_zone_data_type, time_zone)},
    {UAS_ID_Server_ServerRedundancy_RedundancySupport, FACT(INT32, redundancy_support)},
    {UAS_ID_Server_ServerRedundancy_ServerUriArray, FACT(VARIANT, redundant_servers)},

    {CAPABILITY(ServerProfileArray), FACT(VARIANT, profiles)},
    {CAPABILITY(LocaleIdArray), FACT(VARIANT, locales)},
    {CAPABILITY(SoftwareCertificates), FACT(VARIANT, no_structures)},
    {CAPABILITY(ConformanceUnits), FACT(VARIANT, no_names)},
    {CAPABILITY(MinSupportedSampleRate), FACT(DOUBLE, min_sample_rate)},
    {CAPABILITY(MaxBrowseContinuationPoints), CONSTANT(UINT16, MAX_CONTINUATION_POINTS)},
    {CAPABILITY(MaxQueryContinuationPoints), CONSTANT(UINT16, 0)},
    {CAPABILITY(MaxHistoryContinuationPoints), CONSTANT(UINT16, 0)},
    {CAPABILITY(MaxArrayLength), CONSTANT(UINT32, MAX_ARRAY_LENGTH)},
    {CAPABILITY(MaxStringLength), FACT(UINT32, max_string_length)},
    {CAPABILITY(MaxByteStringLength), FACT(UINT32, max_string_length)},
    {CAPABILITY(MaxSessions), FACT(UINT32, max_sessions)},
    {CAPABILITY(MaxSubscriptions), CONSTANT(UINT32, MAX_SUBSCRIPTIONS)},
    {CAPABILITY(MaxSubscriptionsPerSession), CONSTANT(UINT32, MAX_SUBSCRIPTIONS_PER_SESSION)},
    {CAPABILITY(MaxMonitoredItems), FACT(UINT32, max_items)},
    {CAPABILITY(MaxMonitoredItemsPerSubscription), FACT(UINT32, max_items)},
    {CAPABILITY(MaxMonitoredItemsQueueSize), CONSTANT(UINT32, MAX_QUEUE_SIZE)},
    {CAPABILITY(MaxSelectClauseParameters), CONSTANT(UINT32, MAX_SELECT_CLAUSES)},
    {CAPABILITY(MaxWhereClauseParameters), CONSTANT(UINT32, MAX_WHERE_OPERANDS)},

    {LIMIT(MaxNodesPerRead), CONSTANT(UINT32, MAX_NODES_PER_READ)},
    {LIMIT(MaxNodesPerWrite), CONSTANT(UINT32, MAX_NODES_PER_WRITE)},
    {LIMIT(MaxNodesPerMethodCall), CONSTANT(UINT32, MAX_NODES_PER_CALL)},
    {LIMIT(MaxNodesPerBrowse), CONSTANT(UINT32, MAX_NODES_PER_BROWSE)},
    {LIMIT(MaxNodesPerRegisterNodes), CONSTANT(UINT32, MAX_NODES_PER_REGISTER)},
    {LIMIT(MaxNodesPerTranslateBrowsePathsToNodeIds), CONSTANT(UINT32, MAX_NODES_PER_TRANSLATE)},
    {LIMIT(MaxNodesPerNodeManagement), CONSTANT(UINT32, MAX_NODES_PER_NODE_MANAGEMENT)},
    {LIMIT(MaxMonitoredItemsPerCall), CONSTANT(UINT32, MAX_ITEMS_PER_CALL)},
    {LIMIT(MaxNodesPerHistoryReadData), CONSTANT(UINT32, 0)},
    {LIMIT(MaxNodesPerHistoryReadEvents), CONSTANT(UINT32, 0)},
    {LIMIT(MaxNodesPerHistoryUpdateData), CONSTANT(UINT32, 0)},
    {LIMIT(MaxNodesPerHistoryUpdateEvents), CONSTANT(UINT32, 0)},

    {HISTORY(AccessHistoryDataCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(AccessHistoryEventsCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(MaxReturnDataValues), CONSTANT(UINT32, 0)},
    {HISTORY(MaxReturnEventValues), CONSTANT(UINT32, 0)},
    {HISTORY(InsertDataCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(ReplaceDataCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(UpdateDataCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(DeleteRawCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(DeleteAtTimeCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(InsertEventCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(ReplaceEventCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(UpdateEventCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(DeleteEventCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(InsertAnnotationCapability), CONSTANT(BOOLEAN, false)},
    {HISTORY(ServerTimestampSupported), CONSTANT(BOOLEAN, false)},

    {UAS_ID_ServerConfiguration_ApplicationUri, FACT(STRING, application_uri)},
    {UAS_ID_ServerConfiguration_ProductUri, FACT(STRING, status.build_info.product_uri)},
    {UAS_ID_ServerConfiguration_ApplicationType, CONSTANT(INT32, UA_APPLICATION_TYPE_SERVER)},
    {UAS_ID_ServerConfiguration_SupportedPrivateKeyFormats, FACT(VARIANT, no_strings)},
    {UAS_ID_ServerConfiguration_MulticastDnsEnabled, CONSTANT(BOOLEAN, false)},
    {UAS_ID_ServerConfiguration_HasSecureElement, CONSTANT(BOOLEAN, false)},

    {SESSIONS(SessionDiagnosticsArray), DIAGNOSTICS(OF_SESSION)},
    {SESSIONS(SessionSecurityDiagnosticsArray), DIAGNOSTICS(OF_SESSION_SECURITY)},
    {UAS_ID_Server_ServerDiagnostics_SubscriptionDiagnosticsArray, DIAGNOSTICS(OF_SUBSCRIPTION)},
    {UAS_ID_Server_ServerDiagnostics_EnabledFlag, CONSTANT(BOOLEAN, true)},
    {UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary,
     STRUCTURE(server_diagnostics_summary_data_type, counts)},
    {SUMMARY(ServerViewCount), FACT(UINT32, counts.server_view_count)},
    {SUMMARY(CurrentSessionCount), FACT(UINT32, counts.current_session_count)},
    {SUMMARY(CumulatedSessionCount), FACT(UINT32, counts.cumulated_session_count)},
    {SUMMARY(SecurityRejectedSessionCount), FACT(UINT32, counts.security_rejected_session_count)},
    {SUMMARY(RejectedSessionCount), FACT(UINT32, counts.rejected_session_count)},
    {SUMMARY(SessionTimeoutCount), FACT(UINT32, counts.session_timeout_count)},
    {SUMMARY(SessionAbortCount), FACT(UINT32, counts.session_abort_count)},
    {SUMMARY(PublishingIntervalCount), FACT(UINT32, counts.publishing_interval_count)},
    {SUMMARY(CurrentSubscriptionCount), FACT(UINT32, counts.current_subscription_count)},
    {SUMMARY(CumulatedSubscriptionCount), FACT(UINT32, counts.cumulated_subscription_count)},
    {SUMMARY(SecurityRejectedRequestsCount), FACT(UINT32, counts.security_rejected_requests_count)},
    {SUMMARY(RejectedRequestsCount), FACT(UINT32, counts.rejected_requests_count)},
};

static const variable *find_variable(uint32_t number)
{
    for (size_t i = 0; i < COUNT_OF(variables); i++)
        if (variables[i].number == number)
            return &variables[i];
    return NULL;
}

bool server_object_has(const uas_node_id *id)
{
    return id->namespace_index == 0 && id->kind == UAS_KIND_NUMERIC &&
           find_variable(id->as.numeric);
}

static ua_time_zone_data_type local_time_zone(void)
{
    time_t now = time(NULL);
    struct tm local = {0};
    localtime_r(&now, &local);
    return (ua_time_zone_data_type){(int16_t)(local.tm_gmtoff / 60), local.tm_isdst > 0};
}

/* The facets of Part 100 hold once the space has its model. */
static uas_status list_profiles(const uas_snapshot *snapshot, uas_arena *arena, uas_variant *value)
{
    enum {
        DI_FACETS = 6
    };
    const uas_string profiles[] = {
        PROFILE("Server/Core2022Facet"),
        PROFILE("Server/StandardDataChangeSubscription2017"),
        PROFILE("Server/StandardEventSubscription"),
        PROFILE("Server/Methods2021"),
        PROFILE("Server/NodeManagement"),
        PROFILE("Server/DataAccess"),
        PROFILE("Server/ComplexTypes2017"),
        PROFILE("Transport/uatcp-uasc-uabinary"),
        PROFILE("DI/Server/BaseDevice"),
        PROFILE("DI/Server/DeviceIdentification"),
        PROFILE("DI/Server/BlockDevice"),
        PROFILE("DI/Server/Locking"),
        PROFILE("DI/Server/DeviceCommunication"),
        PROFILE("DI/Server/DeviceIntegrationHost"),
    };
    uint16_t index = 0;
    bool has_devices = uas_namespace_index(snapshot, uas_str(DI_URI), &index) == UAS_GOOD;
    return uas_variant_make_array(UAS_TYPE_STRING, profiles,
                                  COUNT_OF(profiles) - (has_devices ? 0 : DI_FACETS), arena, value);
}

static bool is_listed(const uas_string *uris, size_t count, uas_string uri)
{
    while (count > 0 && !uas_string_equal(uris[count - 1], uri))
        count--;
    return count > 0;
}

/* The space's table, with this server first, and then the rest of a redundant set. Those come last
 * since the space's References go by index. */
static uas_status list_servers(const server *host, const uas_snapshot *snapshot,
                               const redundancy *set, uas_arena *arena, facts *now)
{
    const uas_variant stored = uas_servers(snapshot);
    uas_string *uris = uas_arena_alloc(arena, (stored.count + set->count) * sizeof *uris);
    if (!uris)
        return UAS_BAD_OUT_OF_MEMORY;
    size_t count = 0;
    uas_scalar entry;
    for (uas_elements rest = uas_elements_of(&stored); uas_elements_next(&rest, &entry);)
        uris[count++] = entry.as.string;
    uris[0] = uas_str(host->application_uri);
    now->uris_version = now->namespaces.count + stored.count; /* both only grow */
    for (const redundant_server *peer = set->servers; peer < set->servers + set->count; peer++) {
        if (is_listed(uris, count, peer->uri))
            continue;
        uris[count++] = peer->uri;
        now->uris_version = XXH32(peer->uri.data, peer->uri.length, now->uris_version) | 1;
    }
    return uas_variant_make_array(UAS_TYPE_STRING, uris, count, arena, &now->servers);
}

static uas_status note_redundancy(const redundancy *set, uas_arena *arena, facts *now)
{
    uas_string uris[UAS_MAX_HOSTS];
    for (uint32_t i = 0; i < set->count; i++)
        uris[i] = set->servers[i].uri;
    now->service_level = set->service_level;
    now->redundancy_support = set->count ? UA_REDUNDANCY_SUPPORT_HOT : UA_REDUNDANCY_SUPPORT_NONE;
    return uas_variant_make_array(UAS_TYPE_STRING, uris, set->count, arena,
                                  &now->redundant_servers);
}

static void note_shutdown(const server *host, facts *now)
{
    uint64_t time = server_now(host);
    uint64_t left_ms = host->shutdown_time > time ? host->shutdown_time - time : 0;
    now->status.state = UA_SERVER_STATE_SHUTDOWN;
    now->status.seconds_till_shutdown = (uint32_t)((left_ms + SECOND_MS - 1) / SECOND_MS);
    now->status.shutdown_reason =
        (uas_localized_text){uas_str("en"), uas_str(host->shutdown_reason)};
    now->service_level = 0;
}

static uas_status gather(const server *host, const uas_snapshot *snapshot, uas_arena *arena,
                         facts *now)
{
    const uas_string locale = uas_str("en");
    *now = (facts){
        .status = {.start_time = host->start_time,
                   .current_time = uas_now(),
                   .state = UA_SERVER_STATE_RUNNING,
                   .build_info = {uas_str(PRODUCT_URI), uas_str(PRODUCT_NAME),
                                  uas_str(PRODUCT_NAME), uas_str(UAS_VERSION), uas_str(UAS_VERSION),
                                  UNIX_EPOCH + server_build_time * TICKS_PER_SECOND}},
        .time_zone = local_time_zone(),
        .namespaces = uas_namespaces(snapshot),
        .no_structures = uas_array(UAS_TYPE_EXTENSION_OBJECT, "", 0),
        .no_names = uas_array(UAS_TYPE_QUALIFIED_NAME, "", 0),
        .no_strings = uas_array(UAS_TYPE_STRING, "", 0),
        .application_uri = uas_str(host->application_uri),
        .min_sample_rate = 0,
        .max_string_length = host->config->max_message_size - KIB,
        .max_sessions = host->config->max_sessions,
        .max_items = host->config->max_items,
        .is_auditing = host->is_auditing,
    };
    redundancy set;
    CHECK(redundancy_survey(host, arena, &set));
    CHECK(note_redundancy(&set, arena, now));
    if (host->shutdown_reason)
        note_shutdown(host, now);
    CHECK(list_servers(host, snapshot, &set, arena, now));
    CHECK(uas_variant_make_array(UAS_TYPE_STRING, &locale, 1, arena, &now->locales));
    return list_profiles(snapshot, arena, &now->profiles);
}

uas_status server_object_read(const server *host, const uas_snapshot *snapshot, uint32_t number,
                              uas_arena *arena, uas_data_value *value)
{
    const variable *wanted = find_variable(number);
    facts now;
    CHECK(gather(host, snapshot, arena, &now));
    if (!wanted->is_constant &&
        wanted->constant_or_offset - offsetof(facts, counts) < sizeof now.counts)
        now.counts = census_summary(host);
    *value = (uas_data_value){.source_time = now.status.current_time,
                              .server_time = now.status.current_time};
    if (wanted->is_constant && wanted->type == UAS_TYPE_EXTENSION_OBJECT)
        return diagnostics_read_all(wanted->constant_or_offset, host, NULL, arena, &value->value);
    if (wanted->is_constant)
        return uas_variant_make(wanted->type, &wanted->constant_or_offset, arena, &value->value);
    const void *fact = (const char *)&now + wanted->constant_or_offset;
    uas_extension_object object;
    if (wanted->structure) {
        CHECK(codec_wrap(wanted->structure, fact, arena, &object));
        fact = &object;
    }
    return uas_variant_make(wanted->type, fact, arena, &value->value);
}
