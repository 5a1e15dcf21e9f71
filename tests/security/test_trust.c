/* Which certificates a trust list accepts, and the commands that keep it. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/security/pki.h"
#include "tools/wire/keys/policy.h"
#include "tools/wire/keys/trust.h"

TestSuite(trust, .init = pki_setup, .fini = pki_teardown);

/* The certificates of those files, as a client would send them. */
static certificate presented(const char *const *names)
{
    bundle all = {0};
    uas_encoder der = {0};
    for (; *names; names++)
        bundle_parse(&all, uas_str(test_read_file(pki_file(*names), NULL)));
    for (int i = 0; i < sk_X509_num(all.certificates); i++)
        certificate_encode(&der, sk_X509_value(all.certificates, i));
    certificate parsed;
    if (!certificate_parse(bytes_at(der.data, der.size), &parsed))
        test_abort("cannot parse the certificates");
    uas_encoder_free(&der);
    bundle_free(&all);
    return parsed;
}

static uas_status finding_in(bool is_for_users, const char *const *names)
{
    trust_list list;
    trust_init(&list, security_folder(), is_for_users);
    trust_refresh(&list);
    certificate chain = presented(names);
    uas_status status = trust_check(&list, &chain);
    if (trust_is_lacking(status))
        trust_reject(&list, &chain);
    certificate_free(&chain);
    trust_free(&list);
    return status;
}

#define finding(...) finding_in(false, TEST_ARGV(__VA_ARGS__))

static const char *thumbprint_text(const char *name)
{
    certificate one = presented(TEST_ARGV(name));
    const char *text = test_format("%s", one.thumbprint.text);
    certificate_free(&one);
    return text;
}

Test(trust, self_signed_certificate_counts_only_itself_and_only_while_valid)
{
    assert_status(finding("Generic.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    assert_status(finding("expired.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    test_result result = trust_files("Generic.pem", "expired.pem", "weak.pem", "ann.pem");
    assert_contains(result.err, "will still be refused, with BadCertificateTimeInvalid");
    assert_good(finding("Generic.pem"));
    assert_status(finding("stranger.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    assert_status(finding("stranger.pem", "Generic.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    assert_status(finding("expired.pem"), UAS_BAD_CERTIFICATE_TIME_INVALID);
    assert_status(finding("weak.pem"), UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED);
    assert_status(finding("ann.pem"), UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED);
    assert_status(finding("usurper.pem", "Generic.pem"),
                  UAS_BAD_CERTIFICATE_ISSUER_USE_NOT_ALLOWED);
}

Test(trust, chain_needs_every_link_and_every_revocation_list)
{
    assert_status(finding("issued.pem"), UAS_BAD_CERTIFICATE_CHAIN_INCOMPLETE);
    assert_status(finding("issued.pem", "middle.pem", "root.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    trust_files("--issuer", "root.pem", "middle.pem");
    assert_status(finding("issued.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    trust_files("root.pem");
    assert_status(finding("issued.pem"), UAS_BAD_CERTIFICATE_REVOCATION_UNKNOWN);
    trust_files("middle.crl");
    assert_status(finding("issued.pem"), UAS_BAD_CERTIFICATE_ISSUER_REVOCATION_UNKNOWN);
    trust_files("root.crl");
    assert_good(finding("issued.pem"));
    assert_good(finding("revoked.pem"));
    assert_status(finding("sha1.pem"), UAS_BAD_CERTIFICATE_POLICY_CHECK_FAILED);
    cr_assert(finding("forged.pem") != UAS_GOOD);
    cr_assert(finding("forged.pem", "false_middle.pem", "root.pem") != UAS_GOOD);

    trust_files("middle_revokes.crl", "middle.crl");
    assert_status(finding("revoked.pem"), UAS_BAD_CERTIFICATE_REVOKED);
    assert_good(finding("issued.pem"));
    assert_contains(
        assert_exit(run_uaspace("distrust", fixture.name, pki_file("issued.pem")), 1).err,
        "still accepted");
    trust_files("root_revokes.crl");
    assert_status(finding("issued.pem"), UAS_BAD_CERTIFICATE_ISSUER_REVOKED);
}

Test(trust, users_have_a_list_of_their_own)
{
    trust_files("Generic.pem");
    trust_files("--user", "ann.pem");
    assert_good(finding_in(true, TEST_ARGV("ann.pem")));
    assert_status(finding_in(true, TEST_ARGV("Generic.pem")), UAS_BAD_CERTIFICATE_UNTRUSTED);
    assert_status(finding("ann.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
}

Test(trust, rejected_certificate_is_listed_trusted_and_distrusted_by_thumbprint)
{
    cr_assert(folder_prepare(security_folder()));
    finding("stranger.pem");
    const char *print = thumbprint_text("stranger.pem");
    const char *listed = assert_exit(run_uaspace("trust", fixture.name, "--json"), 0).out;
    assert_contains(listed, print);
    assert_contains(listed, "\"rejected\"");
    assert_contains(listed, "urn:stranger");

    assert_exit(run_uaspace("trust", fixture.name, print, "0123456789"), 1);
    assert_status(finding("stranger.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
    listed = assert_exit(run_uaspace("trust", fixture.name, test_format("%.8s", print)), 0).out;
    cr_assert(strstr(listed, "trusted") && !strstr(listed, "rejected"));
    assert_good(finding("stranger.pem"));
    assert_exit(run_uaspace("distrust", fixture.name, print), 0);
    assert_status(finding("stranger.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
}

static void count_file(void *count, const char *path, const struct stat *about)
{
    (void)path;
    (void)about;
    ++*(size_t *)count;
}

Test(trust, rejected_folder_cannot_be_flooded)
{
    cr_assert(folder_prepare(security_folder()));
    const char *folder = test_format("%s/rejected/certs", security_folder());
    for (int i = 0; i < MAX_REJECTED; i++)
        test_write_file(folder, test_format("%d.der", i), "");
    finding("stranger.pem");
    size_t count = 0;
    cr_assert(folder_visit(folder, count_file, &count) && count == MAX_REJECTED);
    cr_assert(access(test_format("%s/%s.der", folder, thumbprint_text("stranger.pem")), F_OK) == 0);
}

Test(trust, files_are_read_as_people_save_them)
{
    const char *pem = test_read_file(pki_file("Generic.pem"), NULL);
    uas_encoder windows = {0};
    uas_encoder wide = {0};
    uas_encode_bytes(&windows, "\xEF\xBB\xBF", 3);
    uas_encode_uint16(&wide, 0xFEFF);
    for (const char *next = pem; *next; next++) {
        uas_encode_bytes(&windows, "\r", *next == '\n');
        uas_encode_bytes(&windows, next, 1);
        uas_encode_uint16(&wide, (uint8_t)*next);
    }
    certificate one = presented(TEST_ARGV("Generic.pem"));
    const char *with_key =
        test_format("Bag Attributes\n%s%s", test_read_file(pki_file("client.key"), NULL), pem);
    const uas_string forms[] = {bytes_at(windows.data, windows.size),
                                bytes_at(wide.data, wide.size), certificate_leaf(&one),
                                uas_str(with_key)};
    cr_assert(folder_prepare(security_folder()));
    const char *folder = test_format("%s/trusted/certs", security_folder());
    test_write_file(folder, "notes.txt", "not a certificate");
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        const char *path = test_write_bytes(folder, "client", forms[i].data, forms[i].length);
        assert_good(finding("Generic.pem"));
        cr_assert(truncate(path, (off_t)forms[i].length - 100) == 0);
        assert_status(finding("Generic.pem"), UAS_BAD_CERTIFICATE_UNTRUSTED);
        assert_contains(assert_exit(run_uaspace("trust", fixture.name, path), 1).err,
                        "is not a certificate");
    }
    certificate_free(&one);
    uas_encoder_free(&windows);
    uas_encoder_free(&wide);
}

Test(trust, certificate_is_made_once_with_a_private_key)
{
    test_process racers[3];
    for (size_t i = 0; i < 3; i++)
        racers[i] = start_uaspace("certificate", fixture.name, "--pem");
    const char *first = assert_exit(test_finish(&racers[0], 0), 0).out;
    assert_contains(first, "BEGIN CERTIFICATE");
    for (size_t i = 1; i < 3; i++)
        assert_contains(assert_exit(test_finish(&racers[i], 0), 0).out, first);
    struct stat about;
    cr_assert(stat(test_format("%s/" OWN_KEY, security_folder()), &about) == 0);
    cr_assert((about.st_mode & 0777) == 0600);
    cr_assert(stat(security_folder(), &about) == 0 && (about.st_mode & 0777) == 0700);

    assert_exit(run_uaspace("certificate", fixture.name, "--host", "plant.example"), 1);
    assert_exit(run_uaspace("certificate", fixture.name, "--renew", "--host", "plant.example"), 0);
    const char *text =
        assert_exit(run_program("openssl", "x509", "-noout", "-text", "-inform", "der", "-in",
                                test_format("%s/" OWN_CERTIFICATE, security_folder())),
                    0)
            .out;
    assert_contains(text, "URI:" FIXTURE_URI);
    assert_contains(text, "DNS:plant.example");
}

Test(trust, wrong_certificate_key_or_folder_stops_the_start)
{
    const char *cases[][3] = {{"server.pem", "wide.key", "is not the certificate of the key"},
                              {"Generic.pem", "client.key", "BadCertificateUriInvalid"},
                              {"weak.pem", "weak.key", "2048 to 4096"},
                              {"server.pem", "server.pem", "is not a private key"},
                              {"none.pem", "client.key", "BadNotFound"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_contains(assert_exit(run_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0",
                                                "--certificate", pki_file(cases[i][0]),
                                                "--private-key", pki_file(cases[i][1])),
                                    1)
                            .err,
                        cases[i][2]);
    cr_assert(chmod(security_folder(), 0777) == 0);
    assert_contains(assert_exit(run_uaspace("certificate", fixture.name), 1).err,
                    "anyone may write");
}

Test(trust, chain_has_at_most_sixteen_certificates)
{
    const certificate *one = &pki_credentials("server", "client")->certificate;
    uas_encoder chain = {0};
    for (int count = 1; count <= 17; count++) {
        certificate parsed = {0};
        uas_encode_bytes(&chain, one->encoded.data, one->leaf_size);
        const uas_string der = {(const char *)chain.data, chain.size};
        cr_assert_eq(certificate_parse(der, &parsed), count <= 16, "%d certificates", count);
        certificate_free(&parsed);
    }
    uas_encoder_free(&chain);
}
