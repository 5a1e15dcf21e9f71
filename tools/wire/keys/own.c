/* Making and loading the application certificate (Part 6, 6.2.2). A private key is never replaced,
 * so a certificate and its key agree whenever the making is cut short. */
#include "tools/wire/keys/own.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <netdb.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <sys/file.h>
#include <unistd.h>

#include <uaspace/replication.h>
#include <uaspace/text.h>

#include "tools/wire/keys/policy.h"

enum {
    DAY = 24 * 60 * 60,
    WARNING_DAYS = 30,
    SERIAL_BITS = 127,
    MAX_ADDRESSES = 32,
    MAX_URI_LENGTH = 1000,
    MAX_OWN_CHAIN_SIZE = 6000 /* so that an OpenSecureChannel response fits the smallest chunk */
};

static int openssl_fail(const char *what)
{
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    return cli_fail(UAS_BAD_INTERNAL_ERROR, "OpenSSL cannot %s: %s", what,
                    reason ? reason : "no reason given");
}

/* The ApplicationUri */

/* A scheme, a colon and more, in the characters that a certificate can hold. */
static bool is_uri(const char *text)
{
    size_t length = 0;
    while (text[length] > ' ' && text[length] <= '~')
        length++;
    size_t scheme = 0;
    while (isalnum((unsigned char)text[scheme]) || (text[scheme] && strchr("+-.", text[scheme])))
        scheme++;
    return !text[length] && length <= MAX_URI_LENGTH && isalpha((unsigned char)text[0]) &&
           text[scheme] == ':' && length > scheme + 1;
}

/* NULL if the certificate is missing or damaged, which those who need it will report. */
static const char *uri_in_certificate(const char *path, uas_arena *arena)
{
    uas_encoder bytes = {0};
    bundle all = {0};
    char *uri = NULL;
    if (file_read(path, &bytes) && bundle_parse(&all, bytes_at(bytes.data, bytes.size)))
        for (int i = 0; !uri && i < sk_X509_num(all.certificates); i++)
            uri = certificate_uri(sk_X509_value(all.certificates, i));
    const char *kept = uri ? cli_format(arena, "%s", uri) : NULL;
    free(uri);
    bundle_free(&all);
    uas_encoder_free(&bytes);
    return kept;
}

/* Appends `text` as a part of a URN, cut short at a whole escape to at most `room` bytes. */
static void print_urn_part(uas_encoder *out, const char *text, size_t room)
{
    for (size_t end = out->size + room; *text && out->size + 3 <= end; text++) {
        unsigned char byte = (unsigned char)*text;
        bool is_plain = byte < 128 && (isalnum(byte) || strchr("-._/", byte));
        uas_print(out, is_plain ? "%c" : "%%%02X", byte);
    }
}

/* Namespace 1 is the same on all hosts of a group, so its URI will not do. */
static int uri_in_group(cli_args *args, uas_space *space, const char **uri)
{
    uas_replication state = {.struct_size = sizeof state};
    CLI_TRY(cli_check(uas_get_replication(space, &state)));
    char *host = state.self.name;
    if (!host[0]) /* no replicator has run since the machine started */
        gethostname(host, sizeof state.self.name - 1);
    uas_encoder out = {0};
    uas_print(&out, "urn:");
    print_urn_part(&out, host, 3 * UAS_HOST_NAME_SIZE);
    uas_print(&out, ":uaspace:");
    print_urn_part(&out, args->operands[0], UAS_SERVER_URI_SIZE - 1 - out.size);
    *uri = cli_format(&args->arena, "%s", uas_encoder_text(&out));
    uas_status status = out.status;
    uas_encoder_free(&out);
    return cli_check(status);
}

int application_uri_choose(cli_args *args, uas_space *space, const char *folder, const char **uri)
{
    *uri = cli_text_option(args, "application-uri", NULL);
    if (*uri && !is_uri(*uri))
        return cli_usage_error(args,
                               "--application-uri takes a URI such as urn:host1:uaspace:plant, of "
                               "at most %d ASCII characters and without spaces, not \"%s\"",
                               MAX_URI_LENGTH, *uri);
    if (!*uri && folder)
        *uri = uri_in_certificate(path_join(folder, OWN_CERTIFICATE).text, &args->arena);
    if (*uri)
        return CLI_OK;
    if (uas_role_in_group(space) != UAS_UNREPLICATED) {
        const char *given = cli_text_option(args, "certificate", NULL);
        *uri = given ? uri_in_certificate(given, &args->arena) : NULL;
        return *uri ? CLI_OK : uri_in_group(args, space, uri);
    }
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    uas_string text = uas_namespace_uri(snapshot, 1);
    *uri = cli_format(&args->arena, "%.*s", (int)text.length, text.data);
    uas_snapshot_end(snapshot);
    return CLI_OK;
}

/* Loading */

static EVP_PKEY *parse_key(const uint8_t *bytes, size_t size)
{
    EVP_PKEY *key = NULL;
    /* The decoder stops at the first block, and a certificate is often saved before its key. */
    for (size_t tried = 0; !key && bytes && tried < MAX_CHAIN_LENGTH + 2; tried++) {
        OSSL_DECODER_CTX *decoder =
            OSSL_DECODER_CTX_new_for_pkey(&key, NULL, NULL, NULL, EVP_PKEY_KEYPAIR, NULL, NULL);
        const uint8_t *next = bytes;
        size_t left = size;
        if (decoder)
            OSSL_DECODER_from_data(decoder, &next, &left);
        OSSL_DECODER_CTX_free(decoder);
        next = size ? memmem(bytes + 1, size - 1, "-----BEGIN", strlen("-----BEGIN")) : NULL;
        size -= next ? (size_t)(next - bytes) : size;
        bytes = next;
    }
    ERR_clear_error();
    return key;
}

static int load_key(const char *path, EVP_PKEY **key)
{
    uas_encoder bytes = {0};
    int code = file_read(path, &bytes) ? CLI_OK : file_fail("read the private key", path);
    if (code == CLI_OK)
        *key = parse_key(bytes.data, bytes.size);
    if (bytes.data)
        OPENSSL_cleanse(bytes.data, bytes.size);
    uas_encoder_free(&bytes);
    CLI_TRY(code);
    if (!*key)
        return cli_fail(UAS_BAD_CONFIGURATION_ERROR,
                        "%s is not a private key in PEM or DER without a passphrase", path);
    if (!key_suits_policies(*key))
        return cli_fail(UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED,
                        "%s is not an RSA key of %d to %d bits", path, MIN_RSA_BITS, MAX_RSA_BITS);
    return CLI_OK;
}

/* The certificate of `key` goes first, wherever the file has it. */
static int order_chain(const bundle *all, const EVP_PKEY *key, uas_encoder *der)
{
    int leaf = 0;
    while (leaf < sk_X509_num(all->certificates) &&
           X509_check_private_key(sk_X509_value(all->certificates, leaf), key) != 1)
        leaf++;
    ERR_clear_error();
    if (leaf == sk_X509_num(all->certificates))
        return -1;
    certificate_encode(der, sk_X509_value(all->certificates, leaf));
    for (int i = 0; i < sk_X509_num(all->certificates); i++)
        if (i != leaf)
            certificate_encode(der, sk_X509_value(all->certificates, i));
    return leaf;
}

static int load_certificate(const char *path, const char *key_path, credentials *own)
{
    uas_encoder bytes = {0};
    uas_encoder der = {0};
    bundle all = {0};
    int code = CLI_OK;
    if (!file_read(path, &bytes))
        code = file_fail("read the certificate", path);
    else if (!bundle_parse(&all, bytes_at(bytes.data, bytes.size)))
        code = cli_fail(UAS_BAD_CERTIFICATE_INVALID, "%s is not a certificate in DER or PEM", path);
    else if (order_chain(&all, own->key, &der) < 0)
        code = cli_fail(UAS_BAD_CERTIFICATE_INVALID, "%s is not the certificate of the key in %s",
                        path, key_path);
    else if (der.size > MAX_OWN_CHAIN_SIZE ||
             !certificate_parse(bytes_at(der.data, der.size), &own->certificate))
        code = cli_fail(UAS_BAD_CERTIFICATE_INVALID,
                        "the certificates in %s take more than %d bytes; leave out the issuers",
                        path, MAX_OWN_CHAIN_SIZE);
    bundle_free(&all);
    uas_encoder_free(&der);
    uas_encoder_free(&bytes);
    return code;
}

static int check_uri(const char *path, const X509 *leaf, const char *application_uri)
{
    char *uri = certificate_uri(leaf);
    int code = CLI_OK;
    if (!uri || strcmp(uri, application_uri) != 0)
        code = cli_fail(UAS_BAD_CERTIFICATE_URI_INVALID,
                        "%s is for the ApplicationUri \"%s\", but the server's is \"%s\"; give "
                        "the first with --application-uri, or make a certificate for the second "
                        "with \"uaspace certificate --renew --application-uri URI\"",
                        path, uri ? uri : "", application_uri);
    free(uri);
    return code;
}

int credentials_load(const char *certificate_path, const char *key_path,
                     const char *application_uri, credentials *own)
{
    CLI_TRY(load_key(key_path, &own->key));
    CLI_TRY(load_certificate(certificate_path, key_path, own));
    if (application_uri)
        CLI_TRY(check_uri(certificate_path, own->certificate.leaf, application_uri));

    struct stat about;
    if (stat(key_path, &about) == 0 && about.st_mode & (S_IRWXG | S_IRWXO))
        cli_warn("others than its owner may read %s; run chmod 600 on it", key_path);
    const ASN1_TIME *end = X509_get0_notAfter(own->certificate.leaf);
    time_t soon = time(NULL) + (time_t)WARNING_DAYS * DAY;
    if (X509_cmp_time(end, &soon) < 0)
        cli_warn("%s %s; renew it", certificate_path,
                 X509_cmp_current_time(end) < 0 ? "has expired, so clients will refuse it"
                                                : "expires within 30 days");
    return CLI_OK;
}

void credentials_free(credentials *own)
{
    certificate_free(&own->certificate);
    EVP_PKEY_free(own->key);
    own->key = NULL;
}

/* Making */

static bool add_name(GENERAL_NAMES *names, int type, const char *text)
{
    GENERAL_NAME *name = a2i_GENERAL_NAME(NULL, NULL, NULL, type, text, 0);
    for (int i = 0; name && i < sk_GENERAL_NAME_num(names); i++) {
        if (GENERAL_NAME_cmp(name, sk_GENERAL_NAME_value(names, i)) == 0) {
            GENERAL_NAME_free(name);
            return true;
        }
    }
    if (name && sk_GENERAL_NAME_push(names, name))
        return true;
    GENERAL_NAME_free(name);
    return false;
}

static bool add_host(GENERAL_NAMES *names, const char *host)
{
    return add_name(names, GEN_IPADD, host) || add_name(names, GEN_DNS, host);
}

static void add_own_addresses(GENERAL_NAMES *names)
{
    struct ifaddrs *all = NULL;
    if (getifaddrs(&all) != 0)
        return;
    for (const struct ifaddrs *one = all; one && sk_GENERAL_NAME_num(names) < MAX_ADDRESSES;
         one = one->ifa_next) {
        char text[NI_MAXHOST];
        int family = one->ifa_addr ? one->ifa_addr->sa_family : AF_UNSPEC;
        socklen_t size =
            family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
        if ((family == AF_INET || family == AF_INET6) &&
            getnameinfo(one->ifa_addr, size, text, sizeof text, NULL, 0, NI_NUMERICHOST) == 0)
            (void)add_name(names, GEN_IPADD, text); /* one with a zone is refused, rightly */
    }
    freeifaddrs(all);
}

static bool add_alternative_names(X509 *made, const certificate_order *order, const char *machine)
{
    GENERAL_NAMES *names = GENERAL_NAMES_new();
    bool worked = names && add_name(names, GEN_URI, order->application_uri) &&
                  add_host(names, machine) && add_host(names, "localhost");
    for (size_t i = 0; worked && i < order->host_count; i++)
        worked = add_host(names, order->hosts[i]);
    if (worked)
        add_own_addresses(names);
    worked = worked && X509_add1_ext_i2d(made, NID_subject_alt_name, names, 0, 0) > 0;
    GENERAL_NAMES_free(names);
    return worked;
}

static bool add_extensions(X509 *made)
{
    static const struct {
        int id;
        const char *value;
    } extensions[] = {
        {NID_basic_constraints, "critical,CA:FALSE"},
        {NID_key_usage,
         "critical,digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign"},
        {NID_ext_key_usage, "serverAuth,clientAuth"},
        {NID_subject_key_identifier, "hash"},
        {NID_authority_key_identifier, "keyid:always"},
    };
    X509V3_CTX context;
    X509V3_set_ctx(&context, made, made, NULL, NULL, 0);
    bool worked = true;
    for (size_t i = 0; worked && i < sizeof extensions / sizeof *extensions; i++) {
        X509_EXTENSION *extension =
            X509V3_EXT_conf_nid(NULL, &context, extensions[i].id, extensions[i].value);
        worked = extension && X509_add_ext(made, extension, -1);
        X509_EXTENSION_free(extension);
    }
    return worked;
}

static bool add_to_subject(X509 *made, const char *field, const char *value)
{
    return X509_NAME_add_entry_by_txt(X509_get_subject_name(made), field, MBSTRING_UTF8,
                                      (const uint8_t *)value, -1, -1, 0);
}

static bool fill_certificate(X509 *made, EVP_PKEY *key, const certificate_order *order)
{
    char machine[HOST_NAME_MAX + 1] = "";
    if (gethostname(machine, sizeof machine - 1) != 0 || !machine[0])
        strcpy(machine, "localhost");
    BIGNUM *serial = BN_new();
    bool worked =
        serial && BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
        BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(made)) &&
        X509_set_version(made, X509_VERSION_3) && X509_set_pubkey(made, key) &&
        X509_gmtime_adj(X509_getm_notBefore(made), -DAY) && /* a client's clock may be behind */
        X509_time_adj_ex(X509_getm_notAfter(made), order->days, 0, NULL) &&
        /* A name may be too long for a subject, or not be UTF-8. */
        (add_to_subject(made, "CN", order->name) || add_to_subject(made, "CN", "uaspace")) &&
        add_to_subject(made, "O", "uaspace") && add_to_subject(made, "DC", machine) &&
        X509_set_issuer_name(made, X509_get_subject_name(made)) &&
        add_alternative_names(made, order, machine) && add_extensions(made) &&
        X509_sign(made, key, EVP_sha256());
    BN_free(serial);
    return worked;
}

static int make_key(const char *path, EVP_PKEY **key)
{
    *key = EVP_RSA_gen(MIN_RSA_BITS);
    BIO *pem = BIO_new(BIO_s_secmem());
    char *text = NULL;
    int code = CLI_OK;
    if (!*key || !pem || !PEM_write_bio_PrivateKey(pem, *key, NULL, NULL, 0, NULL, NULL)) {
        code = openssl_fail("make a key");
    } else {
        long size = BIO_get_mem_data(pem, &text);
        if (!file_write(path, bytes_at(text, (size_t)size), FILE_NEW_SECRET))
            code = file_fail("write", path);
    }
    BIO_free(pem);
    return code;
}

static int make_certificate(const char *path, const char *key_path, const certificate_order *order)
{
    EVP_PKEY *key = NULL;
    X509 *made = X509_new();
    uas_encoder der = {0};
    int code = access(key_path, F_OK) == 0 ? load_key(key_path, &key) : make_key(key_path, &key);
    if (code == CLI_OK && (!made || !fill_certificate(made, key, order)))
        code = openssl_fail("make a certificate");
    if (code == CLI_OK) {
        certificate_encode(&der, made);
        errno = ENOMEM;
        if (der.status != UAS_GOOD || !file_write(path, bytes_at(der.data, der.size), FILE_DURABLE))
            code = file_fail("write", path);
    }
    ERR_clear_error();
    uas_encoder_free(&der);
    X509_free(made);
    EVP_PKEY_free(key);
    return code;
}

int credentials_ensure(const char *folder, const certificate_order *order)
{
    file_path path = path_join(folder, OWN_CERTIFICATE);
    int lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lock < 0)
        return file_fail("open", folder);
    int code = flock(lock, LOCK_EX) == 0 ? CLI_OK : file_fail("lock", folder);
    if (code == CLI_OK && (order->replaces || access(path.text, F_OK) != 0))
        code = make_certificate(path.text, path_join(folder, OWN_KEY).text, order);
    close(lock);
    return code;
}
