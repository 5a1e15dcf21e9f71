/* A program that answers each line of its input with a number. */
#ifndef BENCH_CONVERSATION_H
#define BENCH_CONVERSATION_H

#include <cstdio>

#include <fcntl.h>
#include <sys/wait.h>

#include "bench/harness.h"

class Conversation
{
  public:
    explicit Conversation(std::vector<std::string> words)
    {
        int in[2], out[2];
        check(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0, "a pipe can be made");
        child = spawn([&] {
            std::vector<char *> argv(words.size() + 1);
            for (size_t i = 0; i < words.size(); i++)
                argv[i] = words[i].data();
            dup2(in[0], STDIN_FILENO);
            dup2(out[1], STDOUT_FILENO);
            execvp(argv[0], argv.data());
            die("cannot run", argv[0]);
        });
        close(in[0]);
        close(out[1]);
        questions = in[1];
        answers = fdopen(out[0], "r");
    }

    ~Conversation()
    {
        kill(child, SIGTERM);
        waitpid(child, nullptr, 0);
        close(questions);
        fclose(answers);
    }

    Conversation(const Conversation &) = delete;

    double ask(const char *question) const
    {
        char line[64];
        check(dprintf(questions, "%s\n", question) > 0 && fgets(line, sizeof line, answers),
              "the program answers; `tools/dev` installs what it needs");
        return std::stod(line);
    }

    pid_t pid() const
    {
        return child;
    }

  private:
    pid_t child = 0;
    int questions = -1;
    FILE *answers = nullptr;
};

#endif
