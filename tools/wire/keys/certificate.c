/* Parsing certificates and revocation lists, and reading what the server needs from them. */
#include "tools/wire/keys/certificate.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <uaspace/text.h>

#include "tools/wire/keys/policy.h"

thumbprint thumbprint_of(const X509 *certificate)
{
    thumbprint print = {0};
    if (X509_digest(certificate, EVP_sha1(), print.bytes, NULL))
        OPENSSL_buf2hexstr_ex(print.text, sizeof print.text, NULL, print.bytes, sizeof print.bytes,
                              '\0');
    return print;
}

bool certificate_parse(uas_string der, certificate *parsed)
{
    *parsed = (certificate){.chain = sk_X509_new_null()};
    if (!parsed->chain || der.length == 0 || der.length > MAX_CHAIN_SIZE)
        return false;
    const uint8_t *start = (const uint8_t *)der.data;
    for (const uint8_t *next = start; next < start + der.length;) {
        X509 *one = d2i_X509(NULL, &next, start + der.length - next);
        if (!one || sk_X509_num(parsed->chain) == MAX_CHAIN_LENGTH ||
            !sk_X509_push(parsed->chain, one)) {
            X509_free(one);
            ERR_clear_error();
            return false;
        }
        if (parsed->leaf_size == 0)
            parsed->leaf_size = (size_t)(next - start);
    }
    uas_encode_bytes(&parsed->encoded, der.data, der.length);
    if (parsed->encoded.status != UAS_GOOD)
        return false;
    parsed->leaf = sk_X509_value(parsed->chain, 0);
    parsed->thumbprint = thumbprint_of(parsed->leaf);
    return true;
}

void certificate_free(certificate *parsed)
{
    sk_X509_pop_free(parsed->chain, X509_free);
    uas_encoder_free(&parsed->encoded);
    *parsed = (certificate){0};
}

bool certificate_is(const certificate *parsed, uas_string der)
{
    return parsed->leaf && der.length >= parsed->leaf_size &&
           memcmp(der.data, parsed->encoded.data, parsed->leaf_size) == 0;
}

void certificate_encode(uas_encoder *out, const X509 *certificate)
{
    int size = i2d_X509(certificate, NULL);
    uint8_t *bytes = size > 0 ? uas_encode_space(out, (size_t)size) : NULL;
    if (bytes)
        i2d_X509(certificate, &bytes);
}

/* Files */

static bool add_der(bundle *all, const uint8_t *next, long size)
{
    for (const uint8_t *end = next + size; next < end;) {
        const uint8_t *start = next;
        X509 *one = d2i_X509(NULL, &next, end - start);
        if (one && sk_X509_push(all->certificates, one))
            continue;
        X509_free(one);
        next = start;
        X509_CRL *list = d2i_X509_CRL(NULL, &next, end - start);
        if (!list || !sk_X509_CRL_push(all->revocations, list)) {
            X509_CRL_free(list);
            return false;
        }
    }
    return true;
}

/* Other blocks, such as the key that is often saved with a certificate, are passed over. */
static bool add_pem(bundle *all, uas_string file)
{
    BIO *in = BIO_new_mem_buf(file.data, (int)file.length);
    char *name = NULL;
    char *header = NULL;
    uint8_t *der = NULL;
    long size = 0;
    bool is_sound = in != NULL;
    ERR_clear_error();
    while (is_sound && PEM_read_bio(in, &name, &header, &der, &size)) {
        if (strcmp(name, PEM_STRING_X509) == 0 || strcmp(name, PEM_STRING_X509_OLD) == 0 ||
            strcmp(name, PEM_STRING_X509_CRL) == 0)
            is_sound = add_der(all, der, size);
        OPENSSL_free(name);
        OPENSSL_free(header);
        OPENSSL_clear_free(der, (size_t)size);
        ERR_clear_error();
    }
    BIO_free(in);
    return is_sound && ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

/* Takes away what was added since there were so many. */
static void cut_back(bundle *all, int certificates, int revocations)
{
    while (sk_X509_num(all->certificates) > certificates)
        X509_free(sk_X509_pop(all->certificates));
    while (sk_X509_CRL_num(all->revocations) > revocations)
        X509_CRL_free(sk_X509_CRL_pop(all->revocations));
}

bool bundle_parse(bundle *all, uas_string file)
{
    if (!all->certificates)
        all->certificates = sk_X509_new_null();
    if (!all->revocations)
        all->revocations = sk_X509_CRL_new_null();
    if (!all->certificates || !all->revocations || file.length == 0)
        return false;
    int certificates = sk_X509_num(all->certificates);
    int revocations = sk_X509_CRL_num(all->revocations);
    bool is_sound = add_der(all, (const uint8_t *)file.data, (long)file.length);
    if (!is_sound) {
        cut_back(all, certificates, revocations);
        is_sound = add_pem(all, file);
    }
    if (!is_sound)
        cut_back(all, certificates, revocations);
    ERR_clear_error();
    return sk_X509_num(all->certificates) > certificates ||
           sk_X509_CRL_num(all->revocations) > revocations;
}

void bundle_free(bundle *all)
{
    sk_X509_pop_free(all->certificates, X509_free);
    sk_X509_CRL_pop_free(all->revocations, X509_CRL_free);
    *all = (bundle){0};
}

/* Contents */

char *certificate_uri(const X509 *certificate)
{
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    char *uri = NULL;
    for (int i = 0; !uri && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        if (name->type != GEN_URI)
            continue;
        const char *text = (const char *)ASN1_STRING_get0_data(name->d.uniformResourceIdentifier);
        size_t length = (size_t)ASN1_STRING_length(name->d.uniformResourceIdentifier);
        if (length > 0 && !memchr(text, '\0', length))
            uri = strndup(text, length);
    }
    GENERAL_NAMES_free(names);
    return uri;
}

bool certificate_names_host(const X509 *certificate, const char *host)
{
    X509 *unchanged = (X509 *)certificate;
    return X509_check_ip_asc(unchanged, host, 0) == 1 ||
           X509_check_host(unchanged, host, 0, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, NULL) == 1;
}

subject_text certificate_subject(const X509 *certificate)
{
    static const struct {
        int id;
        const char *label;
    } parts[] = {{NID_commonName, "CN"},
                 {NID_organizationName, "O"},
                 {NID_organizationalUnitName, "OU"},
                 {NID_domainComponent, "DC"},
                 {NID_localityName, "L"},
                 {NID_stateOrProvinceName, "S"},
                 {NID_countryName, "C"},
                 {NID_dnQualifier, "dnQualifier"},
                 {NID_serialNumber, "serialNumber"}};
    const X509_NAME *name = X509_get_subject_name(certificate);
    subject_text subject = {""};
    uas_encoder out = uas_encoder_over(subject.text, sizeof subject.text - 1);
    bool is_plain = true;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        for (int at = X509_NAME_get_index_by_NID(name, parts[i].id, -1); at >= 0;
             at = X509_NAME_get_index_by_NID(name, parts[i].id, at)) {
            uint8_t *value = NULL;
            int length = ASN1_STRING_to_UTF8(
                &value, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(name, at)));
            is_plain = is_plain && length >= 0 && strcspn((char *)value, "\"") == (size_t)length;
            if (is_plain)
                uas_print(&out, "%s%s=\"%s\"", out.size ? "/" : "", parts[i].label, value);
            OPENSSL_free(value);
        }
    }
    subject.text[is_plain && out.status == UAS_GOOD ? out.size : 0] = '\0';
    return subject;
}

bool key_suits_policies(const EVP_PKEY *key)
{
    return key && EVP_PKEY_get_base_id(key) == EVP_PKEY_RSA &&
           EVP_PKEY_get_bits(key) >= MIN_RSA_BITS && EVP_PKEY_get_bits(key) <= MAX_RSA_BITS;
}
