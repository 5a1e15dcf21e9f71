/* OpenSSL builds and verifies the chain, up to a root from any source. The chain is then trusted
 * if one of its certificates is in trusted/: a root that is only in issuers/, or that the peer
 * sent, vouches for nothing. */
#include "tools/wire/keys/trust.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include "tools/wire/keys/policy.h"

enum {
    SECURITY_LEVEL_112_BITS = 2 /* no SHA-1 signatures, and no issuer's key under 2048 bits */
};

/* From the first check of the standard to the last. */
static const struct {
    uas_status status;
    const char *advice;
} findings[] = {
    {UAS_BAD_CERTIFICATE_INVALID, "it is malformed, or its signature is wrong"},
    {UAS_BAD_CERTIFICATE_CHAIN_INCOMPLETE, "its issuer is unknown; add that with trust --issuer"},
    {UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED,
     "it needs an RSA key of 2048 to 4096 bits, and a signature with SHA-256 or better"},
    {UAS_BAD_CERTIFICATE_UNTRUSTED, "it is not trusted"},
    {UAS_BAD_CERTIFICATE_TIME_INVALID, "it has expired, or is not valid yet"},
    {UAS_BAD_CERTIFICATE_ISSUER_TIME_INVALID, "its issuer has expired, or is not valid yet"},
    {UAS_BAD_CERTIFICATE_URI_INVALID, "it does not hold the client's ApplicationUri"},
    {UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED, "its key usage does not allow this"},
    {UAS_BAD_CERTIFICATE_ISSUER_USE_NOT_ALLOWED, "its issuer may not issue it"},
    {UAS_BAD_CERTIFICATE_REVOKED, "it has been revoked"},
    {UAS_BAD_CERTIFICATE_ISSUER_REVOKED, "its issuer has been revoked"},
    {UAS_BAD_CERTIFICATE_REVOCATION_UNKNOWN,
     "its issuer has no current revocation list here; add that with trust"},
    {UAS_BAD_CERTIFICATE_ISSUER_REVOCATION_UNKNOWN,
     "an issuer further up has no current revocation list here; add that with trust"},
    {UAS_GOOD, "it is accepted"},
};

static size_t rank_of(uas_status finding)
{
    size_t rank = 0;
    while (findings[rank].status != finding && findings[rank].status != UAS_GOOD)
        rank++;
    return findings[rank].status == finding ? rank : 0;
}

static void note(uas_status *first, uas_status finding)
{
    if (rank_of(finding) < rank_of(*first))
        *first = finding;
}

const char *trust_advice(uas_status finding)
{
    return findings[rank_of(finding)].advice;
}

bool trust_is_lacking(uas_status finding)
{
    return finding == UAS_BAD_CERTIFICATE_UNTRUSTED ||
           finding == UAS_BAD_CERTIFICATE_CHAIN_INCOMPLETE;
}

/* Loading */

void trust_init(trust_list *list, const char *security_folder, bool is_for_users)
{
    *list = (trust_list){.folder = path_join(security_folder, is_for_users ? "users" : "."),
                         .is_for_users = is_for_users};
}

void trust_free(trust_list *list)
{
    bundle_free(&list->trusted);
    bundle_free(&list->issuers);
}

static void load_file(void *context, const char *path, const struct stat *about)
{
    (void)about;
    uas_encoder bytes = {0};
    if (!file_read(path, &bytes))
        cli_warn("cannot read %s: %s", path, strerror(errno));
    else if (!bundle_parse(context, bytes_at(bytes.data, bytes.size)))
        cli_warn("%s is not a certificate or revocation list in DER or PEM, and is left out", path);
    uas_encoder_free(&bytes);
}

void trust_refresh(trust_list *list)
{
    static const char *const parts[] = {"trusted/certs", "trusted/crl", "issuers/certs",
                                        "issuers/crl"};
    const size_t count = sizeof parts / sizeof *parts;
    uint64_t stamp = 0;
    for (size_t i = 0; i < count; i++)
        stamp = folder_stamp(path_join(list->folder.text, parts[i]).text, stamp);
    if (stamp == list->stamp)
        return;
    list->stamp = stamp;
    list->loads++;
    trust_free(list);
    for (size_t i = 0; i < count; i++) {
        file_path part = path_join(list->folder.text, parts[i]);
        if (!folder_visit(part.text, load_file, i < count / 2 ? &list->trusted : &list->issuers))
            cli_warn("cannot read %s: %s", part.text, strerror(errno));
    }
}

/* Checking */

static uas_status finding_of(int error, bool is_leaf, bool is_root)
{
    switch (error) {
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
        return UAS_BAD_CERTIFICATE_CHAIN_INCOMPLETE;
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
        return UAS_BAD_CERTIFICATE_UNTRUSTED;
    case X509_V_ERR_EE_KEY_TOO_SMALL:
    case X509_V_ERR_CA_KEY_TOO_SMALL:
    case X509_V_ERR_CA_MD_TOO_WEAK:
        return UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED;
    case X509_V_ERR_CERT_NOT_YET_VALID:
    case X509_V_ERR_CERT_HAS_EXPIRED:
        return is_leaf ? UAS_BAD_CERTIFICATE_TIME_INVALID : UAS_BAD_CERTIFICATE_ISSUER_TIME_INVALID;
    case X509_V_ERR_INVALID_CA:
    case X509_V_ERR_PATH_LENGTH_EXCEEDED:
    case X509_V_ERR_KEYUSAGE_NO_CERTSIGN:
        return UAS_BAD_CERTIFICATE_ISSUER_USE_NOT_ALLOWED;
    case X509_V_ERR_CERT_REVOKED:
        return is_leaf ? UAS_BAD_CERTIFICATE_REVOKED : UAS_BAD_CERTIFICATE_ISSUER_REVOKED;
    case X509_V_ERR_UNABLE_TO_GET_CRL:
    case X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER:
    case X509_V_ERR_CRL_SIGNATURE_FAILURE:
    case X509_V_ERR_CRL_NOT_YET_VALID:
    case X509_V_ERR_CRL_HAS_EXPIRED:
    case X509_V_ERR_KEYUSAGE_NO_CRL_SIGN:
    case X509_V_ERR_DIFFERENT_CRL_SCOPE:
    case X509_V_ERR_UNHANDLED_CRITICAL_CRL_EXTENSION:
        if (is_root) /* which nobody else could revoke */
            return UAS_GOOD;
        return is_leaf ? UAS_BAD_CERTIFICATE_REVOCATION_UNKNOWN
                       : UAS_BAD_CERTIFICATE_ISSUER_REVOCATION_UNKNOWN;
    default:
        return UAS_BAD_CERTIFICATE_INVALID;
    }
}

/* Lets OpenSSL go on after each fault, since its order of checks is not the standard's. */
static int on_verified(int is_sound, X509_STORE_CTX *context)
{
    if (is_sound)
        return 1;
    int depth = X509_STORE_CTX_get_error_depth(context);
    bool is_root = depth == sk_X509_num(X509_STORE_CTX_get0_chain(context)) - 1;
    note(X509_STORE_CTX_get_app_data(context),
         finding_of(X509_STORE_CTX_get_error(context), depth == 0, is_root));
    return 1;
}

/* The stacks own nothing. */
typedef struct sources {
    STACK_OF(X509) * roots;
    STACK_OF(X509) * intermediates;
    STACK_OF(X509_CRL) * revocations;
} sources;

static bool add_sources(sources *all, STACK_OF(X509) * certificates,
                        STACK_OF(X509_CRL) * revocations)
{
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        X509 *one = sk_X509_value(certificates, i);
        if (!sk_X509_push(X509_self_signed(one, 0) == 1 ? all->roots : all->intermediates, one))
            return false;
    }
    for (int i = 0; i < sk_X509_CRL_num(revocations); i++)
        if (!sk_X509_CRL_push(all->revocations, sk_X509_CRL_value(revocations, i)))
            return false;
    return true;
}

static bool shares_one(STACK_OF(X509) * chain, STACK_OF(X509) * trusted)
{
    for (int i = 0; i < sk_X509_num(chain); i++)
        for (int j = 0; j < sk_X509_num(trusted); j++)
            if (X509_cmp(sk_X509_value(chain, i), sk_X509_value(trusted, j)) == 0)
                return true;
    return false;
}

static uas_status verify(const trust_list *list, X509 *leaf, const sources *all)
{
    X509_STORE_CTX *context = X509_STORE_CTX_new();
    uas_status first = UAS_BAD_CERTIFICATE_INVALID;
    if (context && X509_STORE_CTX_init(context, NULL, leaf, all->intermediates) &&
        X509_STORE_CTX_set_app_data(context, &first)) {
        first = UAS_GOOD;
        X509_STORE_CTX_set0_trusted_stack(context, all->roots);
        X509_STORE_CTX_set0_crls(context, all->revocations);
        X509_STORE_CTX_set_verify_cb(context, on_verified);
        X509_STORE_CTX_set_depth(context, MAX_CHAIN_LENGTH);
        X509_STORE_CTX_set_flags(context, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL |
                                              X509_V_FLAG_CHECK_SS_SIGNATURE);
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(context),
                                         SECURITY_LEVEL_112_BITS);
        if (X509_verify_cert(context) <= 0)
            first = UAS_BAD_CERTIFICATE_INVALID;
        if (!shares_one(X509_STORE_CTX_get0_chain(context), list->trusted.certificates))
            note(&first, UAS_BAD_CERTIFICATE_UNTRUSTED);
    }
    X509_STORE_CTX_free(context);
    return first;
}

/* A certificate without one of the two extensions allows all that it would list. */
static bool allows_use(X509 *leaf, const trust_list *list)
{
    uint32_t purpose = list->is_for_servers ? XKU_SSL_SERVER : XKU_SSL_CLIENT;
    uint32_t usage = X509_get_key_usage(leaf);
    return usage & KU_DIGITAL_SIGNATURE &&
           (list->is_for_users || (usage & (KU_KEY_ENCIPHERMENT | KU_DATA_ENCIPHERMENT) &&
                                   X509_get_extended_key_usage(leaf) & (purpose | XKU_ANYEKU)));
}

uas_status trust_check(const trust_list *list, const certificate *presented)
{
    sources all = {sk_X509_new_null(), sk_X509_new_null(), sk_X509_CRL_new_null()};
    uas_status first = UAS_BAD_CERTIFICATE_INVALID;
    if (all.roots && all.intermediates && all.revocations &&
        add_sources(&all, list->trusted.certificates, list->trusted.revocations) &&
        add_sources(&all, list->issuers.certificates, list->issuers.revocations) &&
        add_sources(&all, presented->chain, NULL))
        first = verify(list, presented->leaf, &all);
    sk_X509_free(all.roots);
    sk_X509_free(all.intermediates);
    sk_X509_CRL_free(all.revocations);
    if (!key_suits_policies(X509_get0_pubkey(presented->leaf)))
        note(&first, UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED);
    if (!allows_use(presented->leaf, list))
        note(&first, UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED);
    ERR_clear_error();
    return first;
}

/* Rejecting */

typedef struct census {
    size_t count;
    struct timespec oldest_time;
    file_path oldest;
} census;

static void count_file(void *context, const char *path, const struct stat *about)
{
    census *files = context;
    struct timespec time = about->st_mtim;
    if (files->count++ == 0 || time.tv_sec < files->oldest_time.tv_sec ||
        (time.tv_sec == files->oldest_time.tv_sec && time.tv_nsec < files->oldest_time.tv_nsec)) {
        files->oldest_time = time;
        (void)snprintf(files->oldest.text, sizeof files->oldest.text, "%s", path);
    }
}

void trust_reject(const trust_list *list, const certificate *presented)
{
    file_path folder = path_join(list->folder.text, "rejected/certs");
    char name[sizeof presented->thumbprint.text + sizeof ".der"];
    (void)snprintf(name, sizeof name, "%s.der", presented->thumbprint.text);
    file_path path = path_join(folder.text, name);
    if (access(path.text, F_OK) == 0)
        return;
    for (census files = {.count = MAX_REJECTED}; files.count >= MAX_REJECTED;) {
        files = (census){0};
        if (!folder_visit(folder.text, count_file, &files) ||
            (files.count >= MAX_REJECTED && unlink(files.oldest.text) != 0))
            return;
    }
    (void)file_write(path.text, certificate_chain(presented), FILE_THROWAWAY);
}
