/*
 * usage: preload SERVER DIRECTORY CHARM [PYTHON] SCRIPT
 *
 * This program stands in for the Python that a charm's `dispatch` is about to run. It has a fork server, whose source is
 * the file SERVER, run the script, and behaves as that Python would: it lends its streams, passes on signals, and ends
 * with the same status. If anything is amiss before the script has started, it becomes that Python instead.
 *
 * The servers' sockets are in DIRECTORY. CHARM identifies the charm's files, so that a refresh gets a new server.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SERVER = 1, DIRECTORY, CHARM, COMMAND };
enum { LISTENER_FD = 3 };

static const int PASSED_ON[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};

static volatile sig_atomic_t hook_group, is_being_ended;

struct text {
  char *bytes;
  size_t size;
  FILE *stream;
};

static void begin(struct text *text) {
  if (!(text->stream = open_memstream(&text->bytes, &text->size))) exit(126);
}

static void add_field(struct text *text, const char *field) {
  fwrite(field, strlen(field) + 1, 1, text->stream);
}

static int starts_with(const char *text, const char *start) {
  return !strncmp(text, start, strlen(start));
}

/* Gives the interpreter that a script's first line names, if that is a Python with no flags. */
static const char *python_of(const char *script) {
  char line[32] = "";
  FILE *file = access(script, X_OK) == 0 ? fopen(script, "re") : NULL;
  if (file && !fgets(line, sizeof line, file)) line[0] = '\0';
  if (file) fclose(file);
  if (!strcmp(line, "#!/usr/bin/env python3\n")) return "python3";
  return !strcmp(line, "#!/usr/bin/python3\n") ? "/usr/bin/python3" : NULL;
}

/* Finds a program as the shell would. Links to its directory are resolved, so that units share what they link to. */
static char *find_program(const char *name) {
  const char *slash = strrchr(name, '/'), *path = getenv("PATH");
  char *directories = slash ? strndup(name, (size_t)(slash - name)) : strdup(path ? path : "");
  for (char *each; (each = strsep(&directories, slash ? "" : ":"));) {
    char real[PATH_MAX], *program;
    if (!realpath(each, real) || asprintf(&program, "%s/%s", real, slash ? slash + 1 : name) < 0) continue;
    if (access(program, X_OK) == 0) return program;
  }
  return NULL;
}

/* Gives a PYTHONPATH without the charm's own code, which must be loaded afresh for each hook. */
static char *others_in(const char *python_path) {
  char own[2][PATH_MAX] = {""}, real[PATH_MAX], *rest = strdup(python_path);
  if (!realpath("lib", own[0])) own[0][0] = '\0';
  if (!realpath("src", own[1])) own[1][0] = '\0';
  struct text others;
  begin(&others);
  fputs("PYTHONPATH=", others.stream);
  const char *separator = "";
  for (char *each; (each = strsep(&rest, ":"));) {
    if (!realpath(each, real) || !strcmp(real, own[0]) || !strcmp(real, own[1])) continue;
    fprintf(others.stream, "%s%s", separator, real);
    separator = ":";
  }
  fclose(others.stream);
  return others.bytes;
}

static uint64_t hashed(uint64_t hash, const char *text) {
  do hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
  while (*text++);
  return hash;
}

/*
 * Makes the server's environment, which has nothing of one unit's or one hook's. `hash` takes in the variables that a
 * Python reads as it starts, so that hooks share a server only if they agree on those.
 */
static char **server_environment(uint64_t *hash) {
  size_t count = 0;
  while (environ[count]) count++;
  char **variables = calloc(count + 1, sizeof *variables), **end = variables;
  uint64_t sum = 0;
  for (char **each = environ; variables && *each; each++) {
    if (strstr(*each, "JUJU_") == *each || starts_with(*each, "CHARM_DIR=") || starts_with(*each, "PWD=")) continue;
    char *variable = *end++ = starts_with(*each, "PYTHONPATH=") ? others_in(strchr(*each, '=') + 1) : *each;
    static const char *const READ_AT_START[] = {"PYTHON", "LD_", "LANG", "LC_", "HOME=", "TZ=", NULL};
    for (const char *const *start = READ_AT_START; *start; start++) {
      if (starts_with(variable, *start)) sum += hashed(*hash, variable);
    }
  }
  *hash ^= sum;
  return variables;
}

/* Starts a server that belongs to no hook and no machine, so that the end of neither takes it along. */
static void start_server(int listener, char **command, char **environment) {
  pid_t middle = fork();
  if (middle != 0) {
    if (middle > 0) waitpid(middle, NULL, 0);
    return;
  }
  if (setsid() < 0 || fork() != 0) _exit(0);
  struct rlimit mark;
  if (getrlimit(RLIMIT_LOCKS, &mark) == 0) setrlimit(RLIMIT_LOCKS, &(struct rlimit){mark.rlim_max, mark.rlim_max});
  int null = open("/dev/null", O_RDWR | O_CLOEXEC);
  for (int fd = 0; fd < LISTENER_FD; fd++) dup2(null, fd);
  if (dup2(fcntl(listener, F_DUPFD_CLOEXEC, LISTENER_FD + 1), LISTENER_FD) >= 0 && chdir("/") == 0) {
    execve(command[0], command, environment);
  }
  _exit(127);
}

/* Connects to the server for this Python, and first starts one if there is none. It gives -1 if it cannot. */
static int connect_to_server(char **argv, char *python) {
  uint64_t hash = hashed(hashed(0xcbf29ce484222325, argv[CHARM]), python);
  char **environment = server_environment(&hash), *path;
  mkdir(argv[DIRECTORY], 0700);
  int directory = open(argv[DIRECTORY], O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (!environment || directory < 0 || flock(directory, LOCK_EX) < 0) return -1;
  if (asprintf(&path, "%s/%016llx.sock", argv[DIRECTORY], (unsigned long long)hash) < 0) return -1;

  // The whole path may be too long for a socket's address.
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d%s", directory, strrchr(path, '/'));
  int server = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (connect(server, (struct sockaddr *)&address, sizeof address) < 0) {
    // The socket listens before the server starts, so nobody has to poll for it.
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    unlink(path);
    if (bind(listener, (struct sockaddr *)&address, sizeof address) == 0 && listen(listener, 64) == 0) {
      start_server(listener, (char *[]){python, argv[SERVER], path, NULL}, environment);
    }
    close(listener);
    if (connect(server, (struct sockaddr *)&address, sizeof address) < 0) server = -1;
  }
  flock(directory, LOCK_UN);
  return server;
}

/* Sends the streams and the directory, and then the umask, the mark, the script and the environment, after their size. */
static int send_request(int server, const char *script) {
  struct rlimit mark = {0};
  mode_t mask = umask(0);
  umask(mask);
  getrlimit(RLIMIT_LOCKS, &mark);
  struct text request;
  begin(&request);
  fprintf(request.stream, "%u%c%lld%c", (unsigned)mask, '\0', (long long)mark.rlim_cur, '\0');
  add_field(&request, script);
  for (char **each = environ; *each; each++) add_field(&request, *each);
  fclose(request.stream);

  int32_t size = (int32_t)request.size;
  int fds[] = {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO, open(".", O_PATH | O_CLOEXEC)};
  union {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof fds)];
  } control = {.header = {.cmsg_len = CMSG_LEN(sizeof fds), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
  memcpy(CMSG_DATA(&control.header), fds, sizeof fds);
  struct msghdr message = {
      .msg_iov = &(struct iovec){&size, sizeof size},
      .msg_iovlen = 1,
      .msg_control = &control,
      .msg_controllen = sizeof control,
  };
  return sendmsg(server, &message, MSG_NOSIGNAL) == sizeof size &&
         send(server, request.bytes, request.size, MSG_NOSIGNAL) == size;
}

static int receive_number(int server, int32_t *number) {
  ssize_t count;
  do count = recv(server, number, sizeof *number, MSG_WAITALL);
  while (count < 0 && errno == EINTR);
  return count == sizeof *number;
}

/*
 * Has the kernel kill the hook's group when this process ends, even by SIGKILL, and before anyone can see that it has
 * ended. Each end of the pair sends that signal when the other closes, since either may close first.
 */
static int tie_fates(int pair[2]) {
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) return 0;
  for (int end = 0; end < 2; end++) {
    int fd = pair[end];
    if (fcntl(fd, F_SETOWN, -hook_group) || fcntl(fd, F_SETSIG, SIGKILL) || fcntl(fd, F_SETFL, O_ASYNC)) return 0;
  }
  return 1;
}

static void pass_on(int signal) {
  is_being_ended = 1;
  kill(-hook_group, signal);
}

static _Noreturn void end_as(int status) {
  if (!WIFSIGNALED(status)) exit(WEXITSTATUS(status));
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  signal(WTERMSIG(status), SIG_DFL);
  raise(WTERMSIG(status));
  exit(128 + WTERMSIG(status));
}

/* Returns only if the script has not been started. */
static void run_in_server(char **argv, const char *name, const char *script) {
  char *python = name ? find_program(name) : NULL;
  int server = python ? connect_to_server(argv, python) : -1, pair[2];
  int32_t pid, status;
  if (server < 0 || !send_request(server, script) || !receive_number(server, &pid) || pid <= 1) return;
  hook_group = pid;
  if (!tie_fates(pair)) return;
  for (size_t i = 0; i < sizeof PASSED_ON / sizeof *PASSED_ON; i++) signal(PASSED_ON[i], pass_on);
  if (send(server, "", 1, MSG_NOSIGNAL) != 1 || !receive_number(server, &status)) {
    fputs("ERROR the Python that this hook was forked from has died\n", stderr);
    exit(1);
  }
  // What a hook leaves running outlives it, unless the hook was ended.
  for (int end = 0; end < 2 && !is_being_ended; end++) fcntl(pair[end], F_SETFL, 0);
  end_as(status);
}

int main(int argc, char **argv) {
  if (argc <= COMMAND) return 1;
  char **command = argv + COMMAND;
  const char *script = argv[argc - 1], *suffix = strrchr(script, '.');
  if (suffix && !strcmp(suffix, ".py") && argc <= COMMAND + 2) {
    run_in_server(argv, command[1] ? command[0] : python_of(script), script);
  }
  execvp(command[0], command);
  fprintf(stderr, "dispatch: cannot run %s: %s\n", command[0], strerror(errno));
  return errno == ENOENT ? 127 : 126;
}
