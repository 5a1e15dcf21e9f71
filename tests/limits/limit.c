/* The helpers of limit.h. */
#include "tests/limits/limit.h"

#include <stdlib.h>
#include <sys/mman.h>

#include <uaspace/text.h>

#include "tests/support/commit.h"

void check_limit(attempt *try, size_t most, const char *name)
{
    const uint64_t before = latest_commit();
    cr_expect_neq(try(most + 1), UAS_GOOD, "%s takes %zu", name, most + 1);
    cr_expect_neq(*uas_last_error(), '\0', "%s does not say why", name);
    cr_expect_eq(latest_commit(), before, "%s has applied something", name);
    const uas_status status = try(most);
    cr_expect_eq(status, UAS_GOOD, "%s refuses %zu: %s", name, most, uas_last_error());
}

void *zeroed(size_t count, size_t size)
{
    return test_keep(calloc(count, size));
}

void *unbacked(size_t size)
{
    void *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (bytes == MAP_FAILED)
        test_abort("cannot map %zu bytes", size);
    return bytes;
}

char *repeated(const char *text, size_t count)
{
    const size_t length = strlen(text), size = count * length;
    char *all = zeroed(size + length + 1, 1);
    memcpy(all, text, length + 1);
    for (size_t done = length; done < size; done *= 2)
        memcpy(all + done, all, done < size - done ? done : size - done);
    all[size] = '\0';
    return all;
}

char *numbered(const char *text, size_t count)
{
    uas_encoder out = {0};
    for (size_t i = 1; i <= count; i++) {
        for (const char *at = text; *at; at++) {
            if (*at == '#')
                uas_print(&out, "%zu", i);
            else
                uas_encode_byte(&out, (uint8_t)*at);
        }
    }
    char *all = test_keep(strdup(uas_encoder_text(&out)));
    uas_encoder_free(&out);
    return all;
}

uas_status load_nodes(const char *nodes)
{
    const char *xml = test_format(
        "<UANodeSet><NamespaceUris><Uri>urn:test</Uri></NamespaceUris>%s</UANodeSet>", nodes);
    return uas_load_xml(fixture.space, "test.xml", uas_str(xml), NULL, NULL);
}
