/* DateTimes: the clock, and ISO 8601. The calendar is computed here because the C library's takes a
 * lock and reads the time zone. The epoch, 1601, starts a Gregorian cycle of 400 years. */
#include <time.h>

#include "engine/types/lexical.h"

#define TICKS_A_SECOND INT64_C(10000000)
#define TICKS_A_DAY    (86400 * TICKS_A_SECOND)

enum {
    EPOCH_YEAR = 1601,
    FRACTION_DIGITS = 7
};

static bool is_leap(int64_t year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

uint32_t days_in_month(int64_t year, uint32_t month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return month == 2 && is_leap(year) ? 29 : days[month - 1];
}

static int64_t days_before_year(int64_t year)
{
    int64_t years = year - EPOCH_YEAR;
    return years * 365 + years / 4 - years / 100 + years / 400;
}

/* Part 6 has every time from the last second of 9999 on stand for the largest. */
static uas_date_time latest_time(void)
{
    return days_before_year(10000) * TICKS_A_DAY - TICKS_A_SECOND;
}

uas_date_time uas_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return days_before_year(1970) * TICKS_A_DAY + now.tv_sec * TICKS_A_SECOND + now.tv_nsec / 100;
}

/* XML Schema allows a sign and more than four digits. Such a year gives one with the same calendar
 * that lies as surely outside the range of a DateTime. */
static bool take_year(uas_string *text, uint32_t *year)
{
    const bool is_negative = take_prefix(text, "-");
    const uas_string digits = take_digits(text);
    if (digits.length < 4 || (digits.length > 4 && digits.data[0] == '0'))
        return false;
    uas_string last = string_from(digits, digits.length - 4);
    take_number(&last, 9999, year);
    if (is_negative || digits.length > 4)
        *year = *year % 400 + (is_negative ? 0 : 10000);
    return true;
}

static bool take_date(uas_string *text, int64_t *ticks)
{
    uint32_t year = 0, month, day;
    if (!take_year(text, &year) || !take_prefix(text, "-") ||
        !take_fixed_number(text, 2, 12, &month) || month == 0 || !take_prefix(text, "-") ||
        !take_fixed_number(text, 2, days_in_month(year, month), &day) || day == 0)
        return false;
    int64_t days = days_before_year(year) + day - 1 - (year == EPOCH_YEAR - 1);
    while (--month > 0)
        days += days_in_month(year, month);
    *ticks = days * TICKS_A_DAY;
    return true;
}

/* Adds the time of day to `ticks`. Digits past the seventh of a fraction are dropped. */
static bool take_time(uas_string *text, int64_t *ticks)
{
    uint32_t hour, minute, second = 0;
    if (!take_fixed_number(text, 2, 24, &hour) || !take_prefix(text, ":") ||
        !take_fixed_number(text, 2, 59, &minute))
        return false;
    int64_t fraction = 0;
    if (take_prefix(text, ":")) {
        if (!take_fixed_number(text, 2, 60, &second))
            return false;
        bool has_fraction = take_prefix(text, ".");
        uas_string digits = take_digits(text);
        if (has_fraction != (digits.length > 0))
            return false;
        for (size_t i = 0; i < FRACTION_DIGITS; i++)
            fraction = fraction * 10 + (i < digits.length ? digits.data[i] - '0' : 0);
    }
    *ticks += (hour * 3600 + minute * 60 + second) * TICKS_A_SECOND + fraction;
    return hour < 24 || (minute == 0 && second == 0 && fraction == 0);
}

/* Moves `ticks` to UTC, which is also what no zone means. */
static bool take_zone(uas_string *text, int64_t *ticks)
{
    if (text->length == 0 || take_prefix(text, "Z") || take_prefix(text, "z"))
        return true;
    bool is_west = take_prefix(text, "-");
    uint32_t hours, minutes = 0;
    if ((!is_west && !take_prefix(text, "+")) || !take_fixed_number(text, 2, 23, &hours))
        return false;
    if ((take_prefix(text, ":") || text->length) && !take_fixed_number(text, 2, 59, &minutes))
        return false;
    *ticks += (is_west ? TICKS_A_SECOND : -TICKS_A_SECOND) * (hours * 3600 + minutes * 60);
    return true;
}

bool parse_date_time(uas_string text, uas_date_time *time)
{
    int64_t ticks;
    if (!take_date(&text, &ticks))
        return false;
    bool has_time = take_prefix(&text, "T") || take_prefix(&text, "t") || take_prefix(&text, " ");
    if ((has_time && !take_time(&text, &ticks)) || !take_zone(&text, &ticks) || text.length)
        return false;
    *time = ticks >= latest_time() ? INT64_MAX : (ticks > 0 ? ticks : 0);
    return true;
}

void print_date_time(uas_encoder *out, uas_date_time time)
{
    if (time <= 0) {
        print_text(out, "0001-01-01T00:00:00Z");
        return;
    }
    time = time < latest_time() ? time : latest_time();
    int64_t days = time / TICKS_A_DAY;
    int64_t year = EPOCH_YEAR + days / 365;
    while (days_before_year(year) > days)
        year--;
    days -= days_before_year(year);
    uint32_t month = 1;
    for (; days >= days_in_month(year, month); month++)
        days -= days_in_month(year, month);
    int seconds = (int)(time % TICKS_A_DAY / TICKS_A_SECOND);
    uas_print(out, "%04d-%02u-%02dT%02d:%02d:%02d", (int)year, month, (int)days + 1, seconds / 3600,
              seconds / 60 % 60, seconds % 60);

    int fraction = (int)(time % TICKS_A_SECOND);
    if (fraction) {
        int digits = FRACTION_DIGITS;
        for (; fraction % 10 == 0; fraction /= 10)
            digits--;
        uas_print(out, ".%0*d", digits, fraction);
    }
    print_text(out, "Z");
}
