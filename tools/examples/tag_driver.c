/* A driver for any Variables: `tag_driver SPACE`. It claims ns=1;s=Pump1, which has the Doubles
 * Setpoint and Speed, and has the speed follow the setpoint. */
#include <stdio.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

static _Atomic double setpoint;

/* Is asked about each write, and may refuse it. */
static uas_status approve(void *context, uas_parameter *write)
{
    double wanted = write->value.value.as.float64;
    write->message = "only Setpoint can be written, from 0 to 3000";
    if (write->node != *(uas_handle *)context || !(wanted >= 0 && wanted <= 3000))
        return UAS_BAD_OUT_OF_RANGE;
    setpoint = wanted;
    return UAS_GOOD;
}

int main(int argc, char **argv)
{
    uas_space *space;
    uas_driver *driver;
    static uas_handle tags[2];
    const uas_node_id pump = uas_string_id(1, "Pump1");
    const uas_claim_options claim = {sizeof claim,      "pump", &pump, 1, approve, tags,
                                     .silence_ms = 2000};
    if (uas_attach(argc > 1 ? argv[1] : "plant", NULL, &space) ||
        uas_driver_claim(space, &claim, &driver) || uas_driver_find(driver, "Setpoint", &tags[0]) ||
        uas_driver_find(driver, "Speed", &tags[1]))
        return fprintf(stderr, "tag_driver: %s\n", uas_last_error()) > 0;
    fputs("driving Pump1\n", stderr);
    for (double speed = 0;; usleep(100000)) {
        speed += (setpoint - speed) / 4;
        const uas_data_value values[] = {{.value = uas_double(setpoint)},
                                         {.value = uas_double(speed)}};
        if (uas_driver_publish_many(driver, tags, values, 2, NULL))
            return fprintf(stderr, "tag_driver: %s\n", uas_last_error()) > 0;
    }
}
