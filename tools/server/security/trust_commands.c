/* The `trust`, `distrust` and `certificate` commands. They only move files about in the security
 * folder, which running servers watch. */
#include <errno.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <strings.h>
#include <unistd.h>

#include "tools/frame/show/show.h"
#include "tools/wire/keys/own.h"
#include "tools/wire/keys/policy.h"
#include "tools/wire/keys/trust.h"

#define USERS_OPTION                                                                               \
    {                                                                                              \
        "user", NULL, "in the list of users' certificates, not of applications'", CLI_ONCE         \
    }

enum {
    MIN_PREFIX_DIGITS = 8,
    MAX_DAYS = 100 * 365
};

typedef enum standing {
    REJECTED,
    TRUSTED,
    ISSUER,
    STANDINGS
} standing;

static const struct {
    const char *name;
    const char *certificates;
    const char *revocations;
} places[STANDINGS] = {{"rejected", "rejected/certs", NULL},
                       {"trusted", "trusted/certs", "trusted/crl"},
                       {"issuer", "issuers/certs", "issuers/crl"}};

/* Going through a list */

typedef struct entry {
    const trust_list *list;
    standing standing;
    const char *path;
    const bundle *file;
    X509 *certificate;
} entry;

typedef struct tour {
    entry at;
    void (*visit)(void *context, const entry *found);
    void *context;
} tour;

static bool read_bundle(const char *path, bundle *file)
{
    uas_encoder bytes = {0};
    bool is_read = file_read(path, &bytes);
    int error = is_read ? 0 : errno;
    is_read = is_read && bundle_parse(file, bytes_at(bytes.data, bytes.size));
    uas_encoder_free(&bytes);
    errno = error;
    return is_read;
}

static void tour_file(void *context, const char *path, const struct stat *about)
{
    (void)about;
    tour *walk = context;
    bundle file = {0};
    int count = read_bundle(path, &file) ? sk_X509_num(file.certificates) : 0;
    walk->at.path = path;
    walk->at.file = &file;
    /* The rest of a rejected file are the issuers that came with it. */
    for (int i = 0; i < count && (i == 0 || walk->at.standing != REJECTED); i++) {
        walk->at.certificate = sk_X509_value(file.certificates, i);
        walk->visit(walk->context, &walk->at);
    }
    bundle_free(&file);
}

static void tour_list(const trust_list *list, void (*visit)(void *context, const entry *found),
                      void *context)
{
    for (standing place = 0; place < STANDINGS; place++) {
        tour walk = {{.list = list, .standing = place}, visit, context};
        file_path folder = path_join(list->folder.text, places[place].certificates);
        if (!folder_visit(folder.text, tour_file, &walk))
            cli_warn("cannot read %s: %s", folder.text, strerror(errno));
    }
}

/* Showing */

typedef struct listing {
    cli_args *args;
    uas_json json;
    cli_table table;
} listing;

static void show_certificate(listing *out, const char *state, const char *kind, const X509 *shown)
{
    struct tm end = {0};
    char until[32] = "";
    if (ASN1_TIME_to_tm(X509_get0_notAfter(shown), &end))
        (void)strftime(until, sizeof until, out->args->json ? "%FT%TZ" : "%F", &end);
    thumbprint print = thumbprint_of(shown);
    subject_text subject = certificate_subject(shown);
    char *uri = certificate_uri(shown);
    if (out->args->json) {
        const char *const members[][2] = {{"State", state},           {"Kind", kind},
                                          {"Thumbprint", print.text}, {"Subject", subject.text},
                                          {"ApplicationUri", uri},    {"NotAfter", until}};
        uas_json_begin_object(&out->json);
        for (size_t i = 0; i < sizeof members / sizeof *members; i++)
            uas_json_text(uas_json_key(&out->json, members[i][0]), members[i][1]);
        uas_json_end_object(&out->json);
    } else {
        uas_arena *arena = &out->table.arena;
        if (out->table.row_count == 0)
            CLI_ROW(&out->table, "STATE", "KIND", "THUMBPRINT", "UNTIL", "SUBJECT", "APPLICATION");
        CLI_ROW(&out->table, state, kind, cli_show_text(arena, uas_str(print.text)),
                cli_show_text(arena, uas_str(until)), cli_show_text(arena, uas_str(subject.text)),
                cli_show_text(arena, uas_str(uri ? uri : "")));
    }
    free(uri);
}

static void show_entry(void *context, const entry *found)
{
    show_certificate(context, places[found->standing].name,
                     found->list->is_for_users ? "user" : "application", found->certificate);
}

static int show_lists(cli_args *args, const char *folder)
{
    listing out = {.args = args};
    if (args->json)
        uas_json_begin_array(&out.json);
    for (int is_for_users = 0; is_for_users < 2; is_for_users++) {
        trust_list list;
        trust_init(&list, folder, is_for_users);
        tour_list(&list, show_entry, &out);
    }
    if (args->json) {
        uas_json_end_array(&out.json);
        return cli_json_finish(&out.json);
    }
    if (out.table.row_count == 0)
        puts("No certificate is trusted or rejected yet. A client that tries to connect appears "
             "here.");
    cli_table_print(&out.table);
    return CLI_OK;
}

/* Finding by thumbprint */

typedef struct search {
    const char *prefix;
    thumbprint print;
    bool is_ambiguous;
    uas_encoder chain; /* the certificate, and for a rejected one, its issuers */
} search;

static void match_entry(void *context, const entry *found)
{
    search *wanted = context;
    thumbprint print = thumbprint_of(found->certificate);
    if (strncasecmp(print.text, wanted->prefix, strlen(wanted->prefix)) != 0)
        return;
    if (wanted->chain.size) {
        wanted->is_ambiguous |= strcmp(print.text, wanted->print.text) != 0;
        return;
    }
    wanted->print = print;
    certificate_encode(&wanted->chain, found->certificate);
    for (int i = 1; found->standing == REJECTED && i < sk_X509_num(found->file->certificates); i++)
        certificate_encode(&wanted->chain, sk_X509_value(found->file->certificates, i));
}

static int find_thumbprint(const trust_list *list, const char *text, bundle *found)
{
    search wanted = {.prefix = text};
    tour_list(list, match_entry, &wanted);
    bool is_found = bundle_parse(found, bytes_at(wanted.chain.data, wanted.chain.size));
    uas_encoder_free(&wanted.chain);
    if (wanted.is_ambiguous)
        return cli_fail(UAS_BAD_TOO_MANY_MATCHES, "several thumbprints begin with %s", text);
    if (!is_found)
        return cli_fail(UAS_BAD_NOT_FOUND, "no %s has the thumbprint %s",
                        list->is_for_users ? "user's certificate"
                                           : "application's certificate (a user's needs --user)",
                        text);
    return CLI_OK;
}

/* What an operand names: a file, or else the start of a thumbprint. */
static int find_operand(const trust_list *list, const char *text, bundle *found)
{
    if (strlen(text) >= MIN_PREFIX_DIGITS && !text[strspn(text, "0123456789abcdefABCDEF")] &&
        access(text, F_OK) != 0)
        return find_thumbprint(list, text, found);
    if (read_bundle(text, found))
        return CLI_OK;
    if (errno == ENOENT)
        return cli_fail(UAS_BAD_NOT_FOUND,
                        "%s is neither a file nor %d or more digits of a thumbprint", text,
                        MIN_PREFIX_DIGITS);
    return errno ? file_fail("read", text)
                 : cli_fail(UAS_BAD_CERTIFICATE_INVALID,
                            "%s is not a certificate or revocation list in DER or PEM", text);
}

/* Changing a list */

static int store(const trust_list *list, const char *part, const char *name, const char *suffix,
                 uas_string der)
{
    char file[NAME_MAX];
    (void)snprintf(file, sizeof file, "%s.%s", name, suffix);
    file_path path = path_join(path_join(list->folder.text, part).text, file);
    errno = ENOMEM;
    return der.length && file_write(path.text, der, FILE_DURABLE) ? CLI_OK
                                                                  : file_fail("write", path.text);
}

static int store_certificate(const trust_list *list, standing place, const X509 *stored)
{
    uas_encoder der = {0};
    certificate_encode(&der, stored);
    int code = store(list, places[place].certificates, thumbprint_of(stored).text, "der",
                     bytes_at(der.data, der.size));
    uas_encoder_free(&der);
    return code;
}

/* Of an issuer's lists OpenSSL heeds the newest, so an older one that comes later undoes nothing.
 */
static int store_revocations(const trust_list *list, standing place, const X509_CRL *stored)
{
    thumbprint print = {0};
    uint8_t *der = NULL;
    int size = i2d_X509_CRL(stored, &der);
    X509_CRL_digest(stored, EVP_sha1(), print.bytes, NULL);
    OPENSSL_buf2hexstr_ex(print.text, sizeof print.text, NULL, print.bytes, sizeof print.bytes,
                          '\0');
    int code = store(list, places[place].revocations, print.text, "crl",
                     bytes_at(der, size > 0 ? (size_t)size : 0));
    OPENSSL_free(der);
    return code;
}

typedef struct removal {
    const X509 *certificate;
    standing spared;
    size_t count;
    int code;
} removal;

static void remove_entry(void *context, const entry *found)
{
    removal *job = context;
    if (found->standing == job->spared || X509_cmp(found->certificate, job->certificate) != 0)
        return;
    job->count++;
    const bundle *file = found->file;
    if (found->standing != REJECTED &&
        sk_X509_num(file->certificates) + sk_X509_CRL_num(file->revocations) > 1)
        job->code = cli_fail(UAS_BAD_INVALID_STATE, "%s holds more than that certificate; edit it",
                             found->path);
    else if (unlink(found->path) != 0)
        job->code = file_fail("remove", found->path);
}

static int remove_certificate(const trust_list *list, const X509 *unwanted, standing spared,
                              size_t *count)
{
    removal job = {unwanted, spared, 0, CLI_OK};
    tour_list(list, remove_entry, &job);
    *count = job.count;
    return job.code;
}

/* Only the first certificate of a file is trusted, and the rest are taken for its issuers. */
static int add_bundle(const trust_list *list, standing place, const bundle *given)
{
    size_t count = 0;
    for (int i = 0; i < sk_X509_CRL_num(given->revocations); i++)
        CLI_TRY(store_revocations(list, place, sk_X509_CRL_value(given->revocations, i)));
    for (int i = 0; i < sk_X509_num(given->certificates); i++)
        CLI_TRY(store_certificate(list, i ? ISSUER : place, sk_X509_value(given->certificates, i)));
    if (sk_X509_num(given->certificates) <= 0)
        return CLI_OK;
    return remove_certificate(list, sk_X509_value(given->certificates, 0), place, &count);
}

static uas_status finding_for(trust_list *list, const bundle *given)
{
    trust_refresh(list);
    certificate presented = {.leaf = sk_X509_value(given->certificates, 0),
                             .chain = given->certificates};
    return trust_check(list, &presented);
}

static void warn_if_refused(trust_list *list, const bundle *given)
{
    X509 *first = sk_X509_value(given->certificates, 0);
    if (!first)
        return;
    uas_status finding = finding_for(list, given);
    if (finding != UAS_GOOD &&
        !(X509_check_ca(first) && finding == UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED))
        cli_warn("%s will still be refused, with %s: %s", thumbprint_of(first).text,
                 uas_status_name(finding), trust_advice(finding));
}

static int drop_bundle(trust_list *list, const char *text, const bundle *given)
{
    X509 *first = sk_X509_value(given->certificates, 0);
    size_t count = 0;
    if (first)
        CLI_TRY(remove_certificate(list, first, STANDINGS, &count));
    if (first && finding_for(list, given) == UAS_GOOD)
        return cli_fail(
            UAS_BAD_INVALID_STATE,
            "%s is still accepted, as its issuer is trusted; have the issuer revoke it, "
            "and add the new revocation list with \"trust\"",
            text);
    return count ? CLI_OK : cli_fail(UAS_BAD_NOT_FOUND, "the list has no certificate %s", text);
}

/* Every operand is found before anything changes. */
static int change_list(cli_args *args, trust_list *list, bundle *given, bool trusts)
{
    size_t count = args->count - 1;
    standing place = trusts && cli_flag(args, "issuer") ? ISSUER : TRUSTED;
    for (size_t i = 0; i < count; i++)
        CLI_TRY(find_operand(list, args->operands[1 + i], &given[i]));
    for (size_t i = 0; i < count; i++)
        CLI_TRY(trusts ? add_bundle(list, place, &given[i])
                       : drop_bundle(list, args->operands[1 + i], &given[i]));
    for (size_t i = 0; trusts && place == TRUSTED && i < count; i++)
        warn_if_refused(list, &given[i]);
    return CLI_OK;
}

static int run_change(cli_args *args, bool trusts)
{
    uas_space *space = NULL;
    file_path folder = folder_choose(args);
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    if (args->count == 1)
        return show_lists(args, folder.text);
    CLI_TRY(folder_open(args, &folder));
    bundle *given = calloc(args->count, sizeof *given);
    if (!given)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "no memory for the certificates");
    trust_list list;
    trust_init(&list, folder.text, cli_flag(args, "user"));
    int code = change_list(args, &list, given, trusts);
    trust_free(&list);
    for (size_t i = 0; i < args->count; i++)
        bundle_free(&given[i]);
    free(given);
    return code == CLI_OK ? show_lists(args, folder.text) : code;
}

static int run_trust(cli_args *args)
{
    return run_change(args, true);
}

CLI_COMMAND(trust) = {
    .name = "trust",
    .operands = "SPACE [THUMBPRINT|FILE...]",
    .summary = "List the certificates of clients, and trust some",
    .details =
        "A client that was refused is listed as rejected. Compare its thumbprint with the one "
        "that the client shows, and give that, or its first digits. Running servers accept "
        "it at once.\n"
        "A FILE holds a certificate, perhaps followed by its issuers, or a revocation list, "
        "in DER or PEM. Trusting a certificate authority trusts all that it issues, and "
        "needs its revocation list.",
    .examples = "uaspace trust plant\n"
                "uaspace trust plant 5D1A93C0\n"
                "uaspace trust plant plant-ca.pem plant-ca.crl\n"
                "uaspace trust plant --user ann.pem",
    .options = CLI_OPTIONS(USERS_OPTION,
                           {"issuer", NULL, "only to complete chains, without trusting it",
                            CLI_ONCE},
                           FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_trust,
};

static int run_distrust(cli_args *args)
{
    return run_change(args, false);
}

CLI_COMMAND(distrust) = {
    .name = "distrust",
    .operands = "SPACE THUMBPRINT|FILE...",
    .summary = "Take certificates off the trust list",
    .details = "Running servers hang up on the clients that use them, within a second.",
    .options = CLI_OPTIONS(USERS_OPTION, FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_distrust,
};

/* The server's own */

static int show_own(cli_args *args, const char *path, const credentials *own)
{
    listing out = {.args = args};
    if (cli_flag(args, "pem") && !args->json)
        return PEM_write_X509(stdout, own->certificate.leaf) ? CLI_OK : CLI_FAILED;
    show_certificate(&out, "own", "server", own->certificate.leaf);
    if (args->json)
        return cli_json_finish(&out.json);
    cli_table_print(&out.table);
    printf("It is in %s\n", cli_show_text(&args->arena, uas_str(path)));
    return CLI_OK;
}

static int run_certificate(cli_args *args)
{
    uas_space *space = NULL;
    file_path folder;
    uint64_t days = DEFAULT_CERTIFICATE_DAYS;
    const char *hosts[32];
    certificate_order order = {
        .name = args->operands[0], .hosts = hosts, .replaces = cli_flag(args, "renew")};
    for (const char *host; (host = cli_nth_option(args, "host", order.host_count)) != NULL;) {
        if (order.host_count == sizeof hosts / sizeof *hosts || !host[0] || strlen(host) > 100)
            return cli_usage_error(args, "--host takes a name of 1 to 100 bytes, at most 32 times");
        hosts[order.host_count++] = host;
    }
    CLI_TRY(cli_number_option(args, "days", 1, MAX_DAYS, &days));
    order.days = (int)days;
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    CLI_TRY(folder_open(args, &folder));
    CLI_TRY(application_uri_choose(args, space, folder.text, &order.application_uri));
    file_path path = path_join(folder.text, OWN_CERTIFICATE);
    if (!order.replaces && (order.host_count || cli_flag(args, "days")) &&
        access(path.text, F_OK) == 0)
        return cli_fail(UAS_BAD_ALREADY_EXISTS, "there is a certificate; --renew replaces it");
    CLI_TRY(credentials_ensure(folder.text, &order));

    credentials own = {0};
    int code = credentials_load(path.text, path_join(folder.text, OWN_KEY).text,
                                order.application_uri, &own);
    if (code == CLI_OK)
        code = show_own(args, path.text, &own);
    credentials_free(&own);
    return code;
}

CLI_COMMAND(certificate) = {
    .name = "certificate",
    .operands = "SPACE",
    .summary = "Show the certificate of the space's servers, making it if need be",
    .details = "It is self-signed, and names this machine and its addresses. After --renew, which "
               "keeps the key and the ApplicationUri, restart the servers; clients must then trust "
               "the new certificate.",
    .examples = "uaspace certificate plant --pem > plant.pem\n"
                "uaspace certificate plant --renew --host opcua.example.com",
    .options = CLI_OPTIONS({"pem", NULL, "print the certificate itself", CLI_ONCE},
                           {"renew", NULL, "make a new one", CLI_ONCE},
                           {"host", "NAME", "another name or address by which clients reach it",
                            CLI_REPEATED},
                           {"days", "N", "how long a new one is valid (default 1825)", CLI_ONCE},
                           APPLICATION_URI_OPTION, FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_certificate,
};
