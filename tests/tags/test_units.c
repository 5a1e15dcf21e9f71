/* Units by symbol, name and code. */
#include <uaspace/variant.h>

#include "engine/tags/units.h"
#include "tests/tags/lists.h"

/* The UnitId as the letters of its code, or the error. */
static const char *code_of(const char *text)
{
    uas_arena arena = {0};
    uas_variant unit;
    uas_scalar scalar;
    const char *code = "";
    if (uas_parse_unit(uas_str(text), &arena, &unit))
        return test_format("%s", uas_last_error());
    cr_assert(uas_variant_get(&unit, UAS_TYPE_EXTENSION_OBJECT, &scalar));
    const uas_string body = scalar.as.extension_object.body;
    uas_decoder in = uas_decoder_of(body.data, body.length);
    uas_decode_scalar(&in, UAS_TYPE_STRING, &scalar);
    for (int32_t id = uas_decode_int32(&in); id > 0; id >>= 8)
        code = test_format("%c%s", id & 0xFF, code);
    uas_arena_free(&arena);
    return code;
}

Test(units, each_spelling_gives_the_code_of_the_table)
{
    static const char *const units[][8] = {
        {"CEL", "°C", "degC", "deg C", "℃", "ºC", "Degrees Celsius", "[°C]"},
        {"MQH", "m³/h", "m3/h", "m^3/hr", "cubic meters per hour"},
        {"BAR", "bar", "Bar", "barg", "bar(g)"},
        {"KWT", "kW", "KW", "kw", "kilowatts"},
        {"KGM", "kg", "KG"},
        {"MAW", "MW"},
        {"C31", "mW"},
        {"4K", "mA"},
        {"C26", "ms"},
        {"NU", "Nm", "N·m", "N*m"},
        {"L2", "l/min", "L/min", "LPM"},
        {"MLT", "ml", "mL"},
        {"RPM", "rpm", "r/min"},
        {"PS", "psi", "PSI"},
        {"G42", "µS/cm", "uS/cm", "μS/cm"},
        {"KWH", "kWh"},
        {"MWH", "MWh", "megawatt hour"},
        {"4H", "µm", "um", "micron"},
        {"DBM", "dBm"},
        {"MAR", "Mvar"},
        {"N23", "mH2O", "mWS"},
        {"H78", "cmH2O"},
        {"MPA", "MPa"},
        {"P1", "%", "percent"},
        {"HTZ", "Hz", "HZ"}};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        for (size_t j = 0; j < 8 && units[i][j]; j++)
            cr_expect(strcmp(code_of(units[i][j]), units[i][0]) == 0, "%s: %s", units[i][j],
                      code_of(units[i][j]));
    assert_equal_text(code_of("Mvarh"), "MAH");
}

Test(units, doubt_is_refused)
{
    assert_contains(code_of("mw"), "could be MW or mW");
    assert_contains(code_of("F"), "could be °F or farad");
    assert_contains(code_of("NTUs"), "write {NTUs}");
    assert_equal_text(code_of("{NTUs}"), "");
}

Test(units, units_are_printed_so_that_they_read_back)
{
    static const char letters[] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t known = 0;
    for (const char *first = "ABDGKM"; *first; first++) {
        for (size_t i = 0; i < 36 * 10; i++) {
            const char code[] = {*first, letters[i % 10], letters[i / 10], 0};
            uas_arena arena = {0};
            uas_encoder text = {0};
            uas_variant unit;
            if (uas_parse_unit(uas_str(code), &arena, &unit))
                continue;
            known++;
            unit_print(&text, &unit);
            assert_equal_text(code_of(uas_encoder_text(&text)), code_of(code));
            uas_encoder_free(&text);
            uas_arena_free(&arena);
        }
    }
    cr_assert_gt(known, 300);
}
