/* Clients that monitor a plant through a server, and a writer that gives them something to see. */
#ifndef BENCH_SUBSCRIBERS_H
#define BENCH_SUBSCRIBERS_H

#include <algorithm>

#include <sys/epoll.h>

#include "bench/plant.h"
#include "bench/wire_client.h"

constexpr uint32_t INTERVAL_MS = 100;

/* Changes the fractions of a plant's first `count` Variables. */
class Changer
{
  public:
    Changer(const Plant &plant, uint32_t count) : space(plant.space), handles(count)
    {
        const Snapshot snapshot(space);
        for (uint32_t i = 0; i < count; i++)
            must(uas_find(snapshot, &plant.layout.ids[i], &handles[i]));
    }

    /* The next `count` of them, round and round. */
    void change(size_t count)
    {
        for (size_t size = 0; count > 0; count -= size) {
            fraction += position == 0 ? 1e-6 : 0;
            size = std::min({count, values.size(), handles.size() - position});
            for (size_t i = 0; i < size; i++)
                values[i].value = uas_double(double(position + i) + fraction);
            must(uas_write_handles(space, &handles[position], values.data(), size, nullptr));
            position = (position + size) % handles.size();
        }
    }

  private:
    uas_space *const space;
    std::vector<uas_handle> handles;
    std::vector<uas_data_value> values = std::vector<uas_data_value>(PER_CALL);
    size_t position = 0;
    double fraction = 0;
};

/* Each has a connection, a Session and a Subscription, and two Publish requests under way. */
class Subscribers
{
  public:
    /* The n-th monitors `items` Variables from number n * `stride` on. All have their first values
     * when this returns. */
    Subscribers(const Layout &layout, const std::string &url, uint32_t sessions, uint32_t items,
                uint32_t stride, uint32_t queue_size)
        : links(sessions)
    {
        for (uint32_t i = 0; i < sessions; i++) {
            links[i] = {wire_client_open(url.c_str()), i * stride};
            check(links[i].self, "a Session can be started");
            must(wire_client_subscribe(links[i].self, &layout.ids[links[i].first], items,
                                       INTERVAL_MS, queue_size));
        }
        for (Link &link : links) {
            epoll_event wanted = {EPOLLIN, {&link}};
            check(epoll_ctl(poller, EPOLL_CTL_ADD, wire_client_socket(link.self), &wanted) == 0,
                  "a socket can be watched");
            must(wire_client_publish(link.self));
            must(wire_client_publish(link.self));
        }
        await(uint64_t{sessions} * items);
    }

    ~Subscribers()
    {
        for (Link &link : links)
            wire_client_close(link.self);
        close(poller);
    }

    Subscribers(const Subscribers &) = delete;

    /* Waits for one message, and gives the number of its notifications. For each it calls `note`
     * with the time from its write until the message was here, in a DateTime's ticks. */
    template <typename Note> uint32_t take(Note note)
    {
        epoll_event ready = {};
        check(epoll_wait(poller, &ready, 1, 120000) == 1, "the server publishes");
        const Link &link = *static_cast<Link *>(ready.data.ptr);
        uas_decoder in;
        uint32_t count = 0;
        must(wire_client_take_changes(link.self, &in, &count));
        const uas_date_time arrival = uas_now();
        for (uint32_t i = 0; i < count; i++) {
            const uint32_t number = link.first + uas_decode_uint32(&in);
            check(uas_decode_uint16(&in) == (VALUE_AND_BOTH_TIMES | UAS_TYPE_DOUBLE << 8) &&
                      uint32_t(uas_decode_double(&in)) == number,
                  "a notification has its item's value");
            note(arrival - uas_decode_int64(&in));
            check(uas_decode_int64(&in) != 0, "a notification is whole");
        }
        return count;
    }

    /* Takes just so many notifications. */
    void await(uint64_t count)
    {
        uint64_t taken = 0;
        for (const double deadline = now() + 120; taken < count && now() < deadline;)
            taken += take([](int64_t) {});
        check(taken == count, "each change is reported once");
    }

  private:
    struct Link {
        client *self;
        uint32_t first; /* the number of its first Variable */
    };

    static constexpr uint8_t VALUE_AND_BOTH_TIMES = 1 | 4 | 8;

    std::vector<Link> links;
    const int poller = epoll_create1(EPOLL_CLOEXEC);
};

#endif
