/*
 * The relay runs a process for the daemon and passes its streams over a socket. docs/protocols.md describes the frames.
 *
 * `relay SOCKET` runs as a service inside a container. It always keeps one idle connection to the daemon, which shows
 * that the machine is up and spares each hook the wait for a new one. A request to run something takes that connection
 * to a child, called a session, and the relay connects again.
 *
 * With no argument it serves one request on its standard input and output, which gives `charmer ssh` a terminal on a
 * host.
 */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { PROTOCOL_VERSION = 1, HEADER = 5, CHUNK = 65536, FILE_START = 256 };
enum { INSPECT = 'Q', RUN = 'R', CONNECT = 'C', INPUT = 'I', END_INPUT = 'Z', SIGNAL = 'K', RESIZE = 'W' };
enum { HELLO = 'H', ANSWER = 'A', FAILED = 'F', STDOUT = 'O', STDERR = 'E', EXITED = 'X', KILLED = 'S' };
enum { STREAMS, DIRECTORY, ARGUMENT_COUNT, FIRST_ARGUMENT };

/* What a process has left in the background may still print for this long, and this much, after it has exited. */
enum { DRAIN_MS = 100, DRAIN_BYTES = 2 << 20 };

struct frame {
  char type;
  size_t size;
  /* A zero byte follows the payload. */
  char *payload;
};

/* This is the other end of a session: a process, or a connection to one of the machine's ports. A closed end is -1. */
struct peer {
  pid_t pid;
  int input, output[2];
  int is_terminal;
};

static int from_daemon = STDIN_FILENO, to_daemon = STDOUT_FILENO;
/* A session holds the writing end of this pipe for as long as its process runs. */
static int running[2] = {-1, -1};

static void shut(int *fd) {
  if (*fd >= 0) close(*fd);
  *fd = -1;
}

static int read_exactly(void *buffer, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = read(from_daemon, (char *)buffer + done, size - done);
    if (count <= 0) return 0;
    done += (size_t)count;
  }
  return 1;
}

/* Replaces `frame` with the next one, and returns 0 if the daemon has gone. */
static int receive(struct frame *frame) {
  unsigned char header[HEADER];
  if (!read_exactly(header, HEADER)) return 0;
  frame->type = (char)header[4];
  frame->size = (size_t)header[0] << 24 | (size_t)header[1] << 16 | (size_t)header[2] << 8 | header[3];
  free(frame->payload);
  frame->payload = calloc(frame->size + 1, 1);
  return frame->payload && read_exactly(frame->payload, frame->size);
}

/* Sends at most CHUNK bytes. If the daemon has gone, the next read or poll shows it. */
static void send_frame(char type, const void *payload, size_t size) {
  static char frame[HEADER + CHUNK];
  for (int i = 0; i < 4; i++) frame[i] = (char)(size >> (24 - 8 * i));
  frame[4] = type;
  memcpy(frame + HEADER, payload, size);
  for (size_t done = 0; done < HEADER + size;) {
    ssize_t count = write(to_daemon, frame + done, HEADER + size - done);
    if (count <= 0) return;
    done += (size_t)count;
  }
}

static void send_number(char type, int number) {
  unsigned char byte = (unsigned char)number;
  send_frame(type, &byte, 1);
}

static size_t read_start(const char *path, char *buffer, size_t size) {
  int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  ssize_t count = fd < 0 ? 0 : read(fd, buffer, size);
  shut(&fd);
  return count < 0 ? 0 : (size_t)count;
}

/* Answers for each path with a letter for what is there, followed by the start of the file if it is a program. */
static void inspect(const struct frame *request) {
  for (char *path = request->payload; path < request->payload + request->size; path += strlen(path) + 1) {
    char answer[1 + FILE_START];
    struct stat stats;
    if (stat(path, &stats) != 0) answer[0] = '-';
    else if (!S_ISREG(stats.st_mode)) answer[0] = 'o';
    else answer[0] = access(path, X_OK) == 0 ? 'x' : 'f';
    send_frame(ANSWER, answer, 1 + (answer[0] == 'x' ? read_start(path, answer + 1, FILE_START) : 0));
  }
}

/* Sets a terminal's size from text such as "24 80". */
static void resize(int terminal, const char *text) {
  struct winsize size = {0};
  if (sscanf(text, "%hu %hu", &size.ws_row, &size.ws_col) == 2) ioctl(terminal, TIOCSWINSZ, &size);
}

/*
 * Makes a process's three streams, of which `ends` gets the process's own ends. `kind` is "none" for a process with no
 * input, "pipe", or a terminal's size.
 */
static int open_streams(struct peer *peer, int ends[3], const char *kind) {
  if (strcmp(kind, "none") != 0 && strcmp(kind, "pipe") != 0) {
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (master < 0 || unlockpt(master) != 0) return 0;
    resize(master, kind);
    *peer = (struct peer){.input = fcntl(master, F_DUPFD_CLOEXEC, 0), .output = {master, -1}, .is_terminal = 1};
    ends[0] = ends[1] = ends[2] = open(ptsname(master), O_RDWR | O_NOCTTY | O_CLOEXEC);
    return ends[0] >= 0;
  }
  for (int i = 0; i < 3; i++) {
    int pair[2] = {-1, -1};
    if (i == 0 && strcmp(kind, "none") == 0) pair[0] = open("/dev/null", O_RDONLY | O_CLOEXEC);
    else if (pipe2(pair, O_CLOEXEC) != 0) return 0;
    /* A command that has changed to another user must still be able to open /dev/stdout. */
    if (pair[1] >= 0) fchmod(pair[1], 0666);
    ends[i] = pair[i != 0];
    *(i == 0 ? &peer->input : &peer->output[i - 1]) = pair[i == 0];
  }
  return ends[0] >= 0;
}

/* Splits a request into its fields, and puts a null after the arguments and another after the environment. */
static char **split(const struct frame *request, char ***environment) {
  char **fields = calloc(request->size + 2, sizeof *fields);
  size_t count = 0, boundary = 0;
  for (char *field = request->payload; fields && field < request->payload + request->size; field += strlen(field) + 1) {
    if (count == ARGUMENT_COUNT) boundary = FIRST_ARGUMENT + strtoul(field, NULL, 10);
    fields[count++] = field;
    if (count == boundary) count++;
  }
  if (boundary <= FIRST_ARGUMENT || boundary >= count) exit(1);
  *environment = fields + boundary + 1;
  return fields;
}

/* Starts a process in a session of its own, and returns 0 or an errno. */
static int start_process(struct peer *peer, const struct frame *request) {
  /* The child shares this memory until it has called execve or given up. */
  static volatile int failure;
  char **environment, **fields = split(request, &environment);
  int ends[3];
  if (!open_streams(peer, ends, fields[STREAMS])) return errno;
  pid_t pid = vfork();
  if (pid == 0) {
    sigset_t none;
    sigemptyset(&none);
    /* If the session is killed, nothing could tell the daemon how this process ends. */
    if (!peer->is_terminal) prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (setsid() >= 0 && chdir(fields[DIRECTORY]) == 0 && dup2(ends[0], 0) == 0 && dup2(ends[1], 1) == 1 &&
        dup2(ends[2], 2) == 2 && (!peer->is_terminal || ioctl(0, TIOCSCTTY, 0) == 0) &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0) {
      execve(fields[FIRST_ARGUMENT], fields + FIRST_ARGUMENT, environment);
    }
    failure = errno;
    _exit(127);
  }
  if (pid < 0) return errno;
  peer->pid = pid;
  for (int i = 0; i < (peer->is_terminal ? 1 : 3); i++) close(ends[i]);
  return failure;
}

/* Connects to a port that is given as in "tcp 10.0.0.2 80", and returns 0 or an errno. */
static int connect_to_port(struct peer *peer, const char *text) {
  char protocol[4], host[16];
  unsigned short port;
  struct sockaddr_in address = {.sin_family = AF_INET};
  if (sscanf(text, "%3s %15s %hu", protocol, host, &port) != 3 || !inet_aton(host, &address.sin_addr)) return EINVAL;
  address.sin_port = htons(port);
  int fd = socket(AF_INET, strcmp(protocol, "udp") == 0 ? SOCK_DGRAM : SOCK_STREAM, 0);
  if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) != 0) return errno;
  *peer = (struct peer){.input = dup(fd), .output = {fd, -1}};
  return 0;
}

/* Reads what one of the peer's outputs has, sends it unless the daemon no longer listens, and returns its size. */
static size_t pass_output(struct peer *peer, int which) {
  static char bytes[CHUNK];
  ssize_t count = read(peer->output[which], bytes, sizeof bytes);
  if (count == 0 || (count < 0 && errno != EAGAIN)) shut(&peer->output[which]);
  if (count <= 0) return 0;
  if (to_daemon >= 0) send_frame(which == 0 ? STDOUT : STDERR, bytes, (size_t)count);
  return (size_t)count;
}

static int has_output(const struct peer *peer) {
  return peer->output[0] >= 0 || peer->output[1] >= 0;
}

static void end_input(struct peer *peer) {
  if (peer->is_terminal) {
    /* A terminal's input has no end, so it is sent what Ctrl-D would send. */
    if (write(peer->input, "\4", 1) < 0) return;
  } else {
    shutdown(peer->input, SHUT_WR);
    shut(&peer->input);
  }
}

/* Ends a process whose daemon has gone. A terminal is hung up instead, as it would be by ssh. */
static _Noreturn void abandon(const struct peer *peer) {
  if (peer->pid > 0 && !peer->is_terminal) {
    kill(-peer->pid, SIGKILL);
    waitpid(peer->pid, NULL, 0);
  }
  exit(0);
}

/* Passes input and output on until the process has exited, or until a port has closed the connection. */
static void follow(struct peer *peer, int child_signals) {
  struct frame frame = {0};
  /* No further frame is read while this much of an input frame has yet to be written. */
  size_t unwritten = 0;
  int is_being_ended = 0;
  if (peer->input >= 0) fcntl(peer->input, F_SETFL, O_NONBLOCK);

  while (peer->pid > 0 || has_output(peer)) {
    struct pollfd sources[] = {
        {.fd = peer->output[0], .events = POLLIN},
        {.fd = peer->output[1], .events = POLLIN},
        {.fd = unwritten ? peer->input : -1, .events = POLLOUT},
        {.fd = from_daemon, .events = unwritten ? 0 : POLLIN},
        {.fd = child_signals, .events = POLLIN},
    };
    if (poll(sources, 5, -1) < 0) continue;
    for (int i = 0; i < 2; i++) {
      if (sources[i].revents) pass_output(peer, i);
    }
    if (sources[2].revents) {
      ssize_t count = write(peer->input, frame.payload + frame.size - unwritten, unwritten);
      if (count >= 0) unwritten -= (size_t)count;
      else if (errno != EAGAIN || sources[2].revents & POLLHUP) unwritten = 0;
    } else if (sources[3].revents) {
      if (unwritten || !receive(&frame)) abandon(peer);
      if (frame.type == INPUT && peer->input >= 0) unwritten = frame.size;
      if (frame.type == END_INPUT) end_input(peer);
      if (frame.type == RESIZE) resize(peer->input, frame.payload);
      if (frame.type == SIGNAL && peer->pid > 0) is_being_ended |= kill(-peer->pid, frame.payload[0]) == 0;
    }

    struct signalfd_siginfo ignored;
    int status;
    if (!sources[4].revents || read(child_signals, &ignored, sizeof ignored) < 0) continue;
    if (waitpid(peer->pid, &status, WNOHANG) != peer->pid) continue;
    if (is_being_ended) kill(-peer->pid, SIGKILL);
    if (WIFEXITED(status)) send_number(EXITED, WEXITSTATUS(status));
    else send_number(KILLED, WTERMSIG(status));
    return;
  }
}

static long now_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* Reads the peer's output until it ends, or for a bounded while. Time spent waiting for a slow daemon does not count. */
static void drain(struct peer *peer, int is_bounded) {
  for (long ms = DRAIN_MS, bytes = DRAIN_BYTES; has_output(peer) && (!is_bounded || (ms > 0 && bytes > 0));) {
    struct pollfd sources[] = {{.fd = peer->output[0], .events = POLLIN}, {.fd = peer->output[1], .events = POLLIN}};
    long began = now_ms();
    poll(sources, 2, is_bounded ? (int)ms : -1);
    ms -= now_ms() - began;
    for (int i = 0; i < 2; i++) {
      if (sources[i].revents) bytes -= (long)pass_output(peer, i);
    }
  }
}

static _Noreturn void run_session(const struct frame *request) {
  sigset_t children;
  sigemptyset(&children);
  sigaddset(&children, SIGCHLD);
  signal(SIGCHLD, SIG_DFL);
  sigprocmask(SIG_BLOCK, &children, NULL);
  int child_signals = signalfd(-1, &children, SFD_CLOEXEC);

  struct peer peer = {.input = -1, .output = {-1, -1}};
  int failure = request->type == RUN ? start_process(&peer, request) : connect_to_port(&peer, request->payload);
  if (failure) {
    send_number(FAILED, failure);
    exit(0);
  }
  follow(&peer, child_signals);
  shut(&running[1]);
  shut(&peer.input);
  drain(&peer, 1);
  /* Closing a socket that has unread input would reset it, and the daemon could lose the last of the output. */
  shutdown(to_daemon, SHUT_WR);
  for (char unread[CHUNK]; read(from_daemon, unread, sizeof unread) > 0;) continue;
  shut(&from_daemon);
  shut(&to_daemon);
  /* A child in the background would die of SIGPIPE if nobody read what it prints. */
  if (!peer.is_terminal) drain(&peer, 0);
  exit(0);
}

/* Says which boot this is. The host's boot id does not change when a container restarts, so init's start is added. */
static void send_hello(void) {
  static char hello[128];
  if (!hello[0]) {
    char boot[37] = "", stat[1024] = "";
    read_start("/proc/sys/kernel/random/boot_id", boot, sizeof boot - 1);
    read_start("/proc/1/stat", stat, sizeof stat - 1);
    const char *field = strrchr(stat, ')');
    for (int i = 2; field && i < 22; i++) field = strchr(field + 1, ' ');
    snprintf(hello, sizeof hello, "%c%s %llu", PROTOCOL_VERSION, boot, field ? strtoull(field, NULL, 10) : 0);
  }
  send_frame(HELLO, hello, strlen(hello));
}

/* Waits for the sessions of a daemon that has gone to end their processes, so that its successor never meets one. */
static void outlast_sessions(void) {
  shut(&running[1]);
  struct pollfd sessions = {.fd = running[0], .events = POLLIN};
  if (running[0] >= 0) poll(&sessions, 1, 5000);
  shut(&running[0]);
  if (pipe2(running, O_CLOEXEC) != 0) exit(1);
}

/* Connects, and serves the connection until a session has taken it. It returns 0 if there is no daemon. */
static int offer_connection(const struct sockaddr_un *address) {
  static struct frame request;
  from_daemon = to_daemon = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  int is_connected = connect(to_daemon, (const struct sockaddr *)address, sizeof *address) == 0;
  if (is_connected) send_hello();
  while (is_connected && (is_connected = receive(&request)) && request.type == INSPECT) inspect(&request);
  /* A daemon of another version sends something else, and systemd then starts the relay that it has put in place. */
  if (is_connected && request.type != RUN && request.type != CONNECT) exit(0);
  pid_t pid = is_connected ? fork() : 1;
  if (pid == 0) run_session(&request);
  if (pid < 0) send_number(FAILED, errno);
  close(to_daemon);
  return is_connected;
}

int main(int argc, char **argv) {
  sigset_t broken_pipes;
  sigemptyset(&broken_pipes);
  sigaddset(&broken_pipes, SIGPIPE);
  sigprocmask(SIG_BLOCK, &broken_pipes, NULL);
  if (argc < 2) {
    struct frame request = {0};
    if (receive(&request)) run_session(&request);
    return 0;
  }

  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
  signal(SIGCHLD, SIG_IGN);
  for (;; usleep(50000)) {
    outlast_sessions();
    while (offer_connection(&address)) continue;
  }
}
