/* Reads of one value from many connections, beside the least that any server could do for them. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "bench/program.h"
#include "bench/readers.h"
#include "bench/study.h"

namespace
{

constexpr uint32_t CONNECTIONS = 64;
constexpr uint32_t ROUNDS = 500;

/* A process that answers whatever it receives with the same bytes each time. It makes one receive
 * and one send for a request, and one wait for all that are ready. */
class Echo
{
  public:
    explicit Echo(const std::string &response)
    {
        sockaddr_in address = {};
        address.sin_family = AF_INET;
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        auto *any = reinterpret_cast<sockaddr *>(&address);
        socklen_t size = sizeof address;
        const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        check(bind(listener, any, size) == 0 && listen(listener, SOMAXCONN) == 0 &&
                  getsockname(listener, any, &size) == 0,
              "the echo can listen");
        url = format("opc.tcp://127.0.0.1:%u", ntohs(address.sin_port));
        pid = spawn([&] { serve(listener, response); });
        close(listener);
    }

    ~Echo()
    {
        kill(pid, SIGKILL);
        waitpid(pid, nullptr, 0);
    }

    Echo(const Echo &) = delete;

    std::string url;
    pid_t pid = 0;

  private:
    static void watch(int poller, int descriptor)
    {
        const int on = 1;
        epoll_event event = {};
        event.events = EPOLLIN;
        event.data.fd = descriptor;
        check(setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
                  epoll_ctl(poller, EPOLL_CTL_ADD, descriptor, &event) == 0,
              "the echo can watch a socket");
    }

    static void serve(int listener, const std::string &response)
    {
        const int poller = epoll_create1(0);
        watch(poller, listener);
        for (;;) {
            epoll_event events[CONNECTIONS];
            const int count = epoll_wait(poller, events, CONNECTIONS, -1);
            for (int i = 0; i < count; i++) {
                const int ready = events[i].data.fd;
                char request[1024];
                if (ready == listener)
                    watch(poller, accept4(listener, nullptr, nullptr, SOCK_NONBLOCK));
                else if (recv(ready, request, sizeof request, 0) > 0)
                    send(ready, response.data(), response.size(), MSG_NOSIGNAL);
                else
                    close(ready);
            }
        }
    }
};

enum class Cores {
    Apart,
    Shared
};

/* Keeps a process on the first or last core of `allowed`. */
void pin(pid_t process, const cpu_set_t &allowed, bool on_first)
{
    size_t core = on_first ? 0 : CPU_SETSIZE - 1;
    while (!CPU_ISSET(core, &allowed))
        core = on_first ? core + 1 : core - 1;
    cpu_set_t only = {};
    CPU_SET(core, &only);
    check(sched_setaffinity(process, sizeof only, &only) == 0, "a process can be pinned");
}

/* What the kernel spends on a request depends more on whether its sockets change cores than on
 * anything that a server does. So the scheduler is not left to choose. */
double cpu_for_each_read(Readers &readers, pid_t server, Cores cores)
{
    cpu_set_t allowed;
    check(sched_getaffinity(0, sizeof allowed, &allowed) == 0, "the cores are known");
    pin(0, allowed, true);
    pin(server, allowed, cores == Cores::Shared);
    readers.read_steadily(10);
    const double before = cpu_seconds_of(server);
    readers.read_steadily(ROUNDS);
    const double seconds = cpu_seconds_of(server) - before;
    sched_setaffinity(0, sizeof allowed, &allowed);
    return seconds / (ROUNDS * CONNECTIONS);
}

const Program &standard_server()
{
    static const Space &space = standard_plant().space;
    static const Program server({"serve", space.path, "--listen", "127.0.0.1:0", "--shutdown-delay",
                                 "0s", "--security-dir", scratch_path()});
    return server;
}

double time_of_server(Cores cores)
{
    const Program &server = standard_server();
    /* A new mapping faults on each of its pages once. */
    [[maybe_unused]] static const bool is_warm = [&] {
        Readers(standard_layout(), server.member("url"), 1, PER_CALL).read_steadily(200);
        return true;
    }();
    Readers readers(standard_layout(), server.member("url"), CONNECTIONS, 1);
    return cpu_for_each_read(readers, std::stoi(server.member("workers")), cores);
}

/* The same clients send the same requests, and get and decode a response of the server's. */
double time_of_echo(Cores cores)
{
    Readers readers(standard_layout(), standard_server().member("url"), CONNECTIONS, 1);
    readers.read_steadily(1);
    const Echo echo(readers.last_response());
    readers.turn_to_echo(echo.url);
    return cpu_for_each_read(readers, echo.pid, cores);
}

void wire_small(State &state)
{
    report_time(state, time_of_server(Cores::Apart));
}
MEASURE_ONCE(wire_small);

void epoll_echo(State &state)
{
    report_time(state, time_of_echo(Cores::Apart));
}
MEASURE_ONCE(epoll_echo);

/* With the clients on the server's core the kernel has less to do, and the server the same. */
STUDY(small_reads_on_one_core)
{
    std::vector<double> server, echo;
    for (int i = 0; i < 7; i++) {
        server.push_back(time_of_server(Cores::Shared));
        echo.push_back(time_of_echo(Cores::Shared));
    }
    note_time("server", quantile(server, 0.5));
    note_time("echo", quantile(echo, 0.5));
}

} // namespace
