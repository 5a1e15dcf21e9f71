/* Reads without pause. The ReadValueIds are encoded beforehand, so that the client keeps up. */
#include <stdlib.h>

#include "tools/stress/load/load.h"

/* `offsets` has the place of each id in `encoded`, and then its size. */
static uas_status read_once(load *run, const uas_encoder *encoded, const size_t *offsets,
                            size_t first, uint32_t size)
{
    uas_encoder *out = client_begin(&run->link, &ua_read_request_type);
    uas_encode_double(out, 0);
    uas_encode_uint32(out, UA_TIMESTAMPS_TO_RETURN_BOTH);
    uas_encode_uint32(out, size);
    for (size_t left = size; left > 0; first = 0) {
        size_t count = left < run->id_count - first ? left : run->id_count - first;
        uas_encode_bytes(out, encoded->data + offsets[first],
                         offsets[first + count] - offsets[first]);
        left -= count;
    }
    uas_decoder in;
    CHECK(client_send(&run->link));
    CHECK(client_receive(&run->link, &in));
    if (uas_decode_uint32(&in) != size)
        return UAS_BAD_UNKNOWN_RESPONSE;
    for (uint32_t i = 0; i < size; i++) {
        uas_data_value value;
        uas_decode_data_value(&in, &value);
        CHECK(value.status);
    }
    run->values += size;
    return in.status;
}

int load_reads(load *run, uint32_t size, uint64_t requests)
{
    size_t *offsets = calloc(run->id_count + 1, sizeof *offsets);
    uas_encoder encoded = {0};
    for (size_t i = 0; offsets && i < run->id_count; i++) {
        codec_encode(&encoded, &ua_read_value_id_type,
                     &(ua_read_value_id){.node_id = run->ids[i], .attribute_id = UAS_ATTR_VALUE});
        offsets[i + 1] = encoded.size;
    }
    uas_status status = offsets && run->id_count ? encoded.status : UAS_BAD_OUT_OF_MEMORY;
    load_begin(run);
    for (uint64_t i = 0; i < requests && status == UAS_GOOD; i++)
        status = read_once(run, &encoded, offsets, i * size % run->id_count, size);
    load_end(run);
    uas_encoder_free(&encoded);
    free(offsets);
    return status == UAS_GOOD ? CLI_OK : cli_fail(status, "a Read failed");
}
