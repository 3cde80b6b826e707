/*
 * This program starts processes for the daemon. Node forks, at a cost that grows with its heap and is most of what
 * a small hook takes. This program stays tiny, and so starts a process in a fraction of that time.
 *
 * A request on standard input is its length in four bytes, most significant first, and then strings that each
 * end in a zero byte: the directory, the files for stdout and stderr, the mark (see process-marks.ts), the number of
 * arguments, the arguments, and the environment.
 *
 * Standard output has a line for each request, "started PID" or "failed ERRNO", and later
 * "exited PID CODE" or "killed PID SIGNAL". The program ends when the daemon does, and leaves its children running.
 *
 * Its arguments are the paths of named pipes, which it makes first. Node could do that only by starting another program.
 */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { DIRECTORY, STDOUT_FILE, STDERR_FILE, MARK, ARGUMENT_COUNT, FIRST_ARGUMENT };

static void read_exactly(void *buffer, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = read(STDIN_FILENO, (char *)buffer + done, size - done);
    if (count <= 0) exit(0);
    done += (size_t)count;
  }
}

static int reopen(int target, const char *path, int flags) {
  int fd = open(path, flags | O_CLOEXEC);
  return fd >= 0 && dup2(fd, target) == target;
}

/*
 * Sets the mark as the soft limit on file locks. An empty mark takes away any that was inherited. If the hard limit is
 * too low for the mark, the process goes without one.
 */
static void set_mark(const char *mark) {
  struct rlimit limit;
  if (getrlimit(RLIMIT_LOCKS, &limit) != 0) return;
  limit.rlim_cur = *mark ? strtoull(mark, NULL, 10) : limit.rlim_max;
  setrlimit(RLIMIT_LOCKS, &limit);
}

static void start(char **fields, char **arguments, char **environment) {
  /* The child shares this memory until it has called execve or given up. */
  static volatile int failure;
  failure = 0;
  pid_t pid = vfork();
  if (pid == 0) {
    sigset_t none;
    sigemptyset(&none);
    set_mark(fields[MARK]);
    if (setsid() >= 0 && chdir(fields[DIRECTORY]) == 0 && reopen(STDIN_FILENO, "/dev/null", O_RDONLY) &&
        reopen(STDOUT_FILENO, fields[STDOUT_FILE], O_WRONLY) && reopen(STDERR_FILENO, fields[STDERR_FILE], O_WRONLY) &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0) {
      execve(arguments[0], arguments, environment);
    }
    failure = errno;
    _exit(127);
  }
  if (pid < 0 || failure) {
    dprintf(STDOUT_FILENO, "failed %d\n", pid < 0 ? errno : failure);
  } else if (dprintf(STDOUT_FILENO, "started %d\n", pid) < 0) {
    /* The daemon died before it could learn of this process, so its successor may have looked too early. */
    kill(-pid, SIGKILL);
  }
}

static void serve(void) {
  unsigned char header[4];
  read_exactly(header, sizeof header);
  size_t size = (size_t)header[0] << 24 | (size_t)header[1] << 16 | (size_t)header[2] << 8 | header[3];
  char *text = calloc(size + 1, 1);
  char **fields = calloc(size + 2, sizeof *fields);
  if (!text || !fields) exit(1);
  read_exactly(text, size);

  /* A null goes between the arguments and the environment, and another after it. */
  size_t count = 0, boundary = 0;
  for (char *field = text; field < text + size; field += strlen(field) + 1) {
    if (count == ARGUMENT_COUNT) boundary = FIRST_ARGUMENT + strtoul(field, NULL, 10);
    fields[count++] = field;
    if (count == boundary) count++;
  }
  if (boundary <= FIRST_ARGUMENT || boundary >= count) exit(1);
  start(fields, fields + FIRST_ARGUMENT, fields + boundary + 1);
  free(fields);
  free(text);
}

static void reap(int signals) {
  struct signalfd_siginfo ignored;
  if (read(signals, &ignored, sizeof ignored) < 0) exit(1);
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
    if (WIFEXITED(status)) dprintf(STDOUT_FILENO, "exited %d %d\n", pid, WEXITSTATUS(status));
    else dprintf(STDOUT_FILENO, "killed %d %d\n", pid, WTERMSIG(status));
  }
}

/* Hooks must inherit nothing of the daemon's, such as the store's file. */
static void close_inherited(void) {
  DIR *directory = opendir("/proc/self/fd");
  if (!directory) exit(1);
  for (struct dirent *entry; (entry = readdir(directory));) {
    int fd = atoi(entry->d_name);
    if (fd > STDERR_FILENO && fd != dirfd(directory)) close(fd);
  }
  closedir(directory);
}

int main(int argc, char **argv) {
  close_inherited();
  for (int index = 1; index < argc; index++)
    if (mkfifo(argv[index], 0600) != 0) return 1;
  set_mark("");
  sigset_t blocked;
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGCHLD);
  int signals = signalfd(-1, &blocked, SFD_CLOEXEC);
  sigaddset(&blocked, SIGPIPE);
  if (signals < 0 || sigprocmask(SIG_SETMASK, &blocked, NULL) != 0) return 1;

  struct pollfd sources[] = {{.fd = signals, .events = POLLIN}, {.fd = STDIN_FILENO, .events = POLLIN}};
  for (;;) {
    if (poll(sources, 2, -1) < 0) continue;
    if (sources[0].revents) reap(signals);
    if (sources[1].revents) serve();
  }
}
