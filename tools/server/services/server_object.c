/* One table says, for each of the server's own Variables, its type and where its value is. */
#include "tools/server/services/server_object.h"

#include <stdlib.h>
#include <time.h>

#include <uaspace/node_ids.h>
#include <uaspace/version.h>

#include "tools/server/subscriptions/subscription.h"

#define PROFILE(name) "http://opcfoundation.org/UA-Profile/Server/" name

/* All that can differ between servers or over time, as of one read. */
typedef struct facts {
    ua_server_status_data_type status;
    ua_server_diagnostics_summary_data_type counts;
    ua_time_zone_data_type time_zone;
    uas_variant namespaces;
    uas_variant servers;
    uas_variant profiles;
    uas_variant locales;
    uas_variant no_structures;
    uas_variant no_names;
    double min_sample_rate;
    uas_date_time never;
    uint32_t uris_version;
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
#define STRUCTURE(name, field)                                                                     \
    UAS_TYPE_EXTENSION_OBJECT, false, offsetof(facts, field), &ua_##name##_type

#define STATUS(name)     UAS_ID_Server_ServerStatus_##name
#define CAPABILITY(name) UAS_ID_Server_ServerCapabilities_##name
#define LIMIT(name)      UAS_ID_Server_ServerCapabilities_OperationLimits_##name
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
    {UAS_ID_Server_ServerRedundancy_RedundancySupport, CONSTANT(INT32, 0)},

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

    {UAS_ID_Server_ServerDiagnostics_EnabledFlag, CONSTANT(BOOLEAN, false)},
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

static int compare_intervals(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(uint32_t));
}

static uint32_t count_publishing_intervals(const server *host)
{
    uint32_t intervals[MAX_SUBSCRIPTIONS];
    size_t count = 0;
    for (const subscription *owner = TAILQ_FIRST(&host->subscriptions);
         owner && count < COUNT_OF(intervals); owner = TAILQ_NEXT(owner, in_server))
        if (owner->farewell == UAS_GOOD)
            intervals[count++] = owner->interval_ms;
    qsort(intervals, count, sizeof *intervals, compare_intervals);
    uint32_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        distinct += i == 0 || intervals[i] != intervals[i - 1];
    return distinct;
}

static uas_status gather(const server *host, const uas_snapshot *snapshot, uas_arena *arena,
                         facts *now)
{
    const uas_string profiles[] = {
        uas_str(PROFILE("CoreFacet")),
        uas_str(PROFILE("StandardDataChangeSubscription")),
        uas_str(PROFILE("StandardEventSubscription")),
        uas_str(PROFILE("Methods")),
        uas_str(PROFILE("NodeManagement")),
    };
    const uas_string locale = uas_str("en");
    *now = (facts){
        .status = {.start_time = host->start_time,
                   .current_time = uas_now(),
                   .state = UA_SERVER_STATE_RUNNING,
                   .build_info = {uas_str(PRODUCT_URI), uas_str(PRODUCT_NAME),
                                  uas_str(PRODUCT_NAME), uas_str(UAS_VERSION), uas_str(UAS_VERSION),
                                  0}},
        .counts = host->counts,
        .time_zone = local_time_zone(),
        .namespaces = uas_namespaces(snapshot),
        .servers = uas_servers(snapshot),
        .no_structures = uas_array(UAS_TYPE_EXTENSION_OBJECT, "", 0),
        .no_names = uas_array(UAS_TYPE_QUALIFIED_NAME, "", 0),
        .min_sample_rate = MIN_INTERVAL_MS,
        .max_string_length = host->config->max_message_size - KIB,
        .max_sessions = host->config->max_sessions,
        .max_items = host->config->max_items,
        .service_level = UINT8_MAX,
        .is_auditing = host->is_auditing,
    };
    now->uris_version = now->namespaces.count + now->servers.count; /* both only grow */
    CHECK(uas_variant_make_array(UAS_TYPE_STRING, &locale, 1, arena, &now->locales));
    return uas_variant_make_array(UAS_TYPE_STRING, profiles, COUNT_OF(profiles), arena,
                                  &now->profiles);
}

uas_status server_object_read(const server *host, const uas_snapshot *snapshot, uint32_t number,
                              uas_arena *arena, uas_data_value *value)
{
    const variable *wanted = find_variable(number);
    facts now;
    CHECK(gather(host, snapshot, arena, &now));
    if (number == SUMMARY(PublishingIntervalCount) ||
        number == UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary)
        now.counts.publishing_interval_count = count_publishing_intervals(host);
    *value = (uas_data_value){.source_time = now.status.current_time,
                              .server_time = now.status.current_time};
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
