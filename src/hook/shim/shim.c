/*
 * Every hook tool is a link to this program. It sends its arguments to the unit agent and then does as
 * it is told: read standard input, read or write a file, print, exit. It parses and formats nothing.
 * docs/protocols.md describes the frames, and twin.ts is the same program for hosts with no compiler.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { PROTOCOL_VERSION = 1, HEADER = 5, CHUNK = 65536 };
enum { CALL = 'C', DATA = 'D', DONE = 'K', FAILED = 'F' };
enum { READ_STDIN = 'I', READ_FILE = 'R', WRITE_FILE = 'W', STDOUT = 'O', STDERR = 'E', EXIT = 'X' };

static int agent;

static _Noreturn void die(const char *message) {
  fprintf(stderr, "ERROR %s\n", message);
  exit(1);
}

static char *allocate(size_t size) {
  char *memory = malloc(size);
  if (!memory) die("out of memory");
  return memory;
}

/* Says whether a read or write that has failed should be made again. The caller's streams may be non-blocking. */
static int may_retry(int fd, short event) {
  if (errno != EAGAIN) return errno == EINTR;
  struct pollfd stream = {.fd = fd, .events = event};
  return poll(&stream, 1, -1) >= 0 || errno == EINTR;
}

static ssize_t read_some(int fd, char *bytes, size_t size) {
  for (;;) {
    ssize_t count = read(fd, bytes, size);
    if (count >= 0 || !may_retry(fd, POLLIN)) return count;
  }
}

/* Writes all the bytes, and returns 0 or an errno. */
static int write_all(int fd, const char *bytes, size_t size) {
  while (size > 0) {
    ssize_t count = fd == agent ? send(fd, bytes, size, MSG_NOSIGNAL) : write(fd, bytes, size);
    if (count < 0 && may_retry(fd, POLLOUT)) continue;
    if (count < 0) return errno;
    bytes += count;
    size -= (size_t)count;
  }
  return 0;
}

/* Sends `frame`, which has room for the header before its payload. If the agent has hung up, the next read says why. */
static int send_frame(char type, char *frame, size_t size) {
  for (int i = 0; i < 4; i++) frame[i] = (char)(size >> (24 - 8 * i));
  frame[4] = type;
  return write_all(agent, frame, HEADER + size);
}

static void send_outcome(int error) {
  char frame[HEADER + 1] = {[HEADER] = (char)error};
  send_frame(error ? FAILED : DONE, frame, error ? 1 : 0);
}

static void send_contents(int fd) {
  static char frame[HEADER + CHUNK];
  ssize_t count;
  while ((count = read_some(fd, frame + HEADER, CHUNK)) > 0) {
    if (send_frame(DATA, frame, (size_t)count)) return;
  }
  send_outcome(count < 0 ? errno : 0);
}

static void read_file(const char *path) {
  int fd = open(path, O_RDONLY);
  if (fd < 0) {
    send_outcome(errno);
    return;
  }
  send_contents(fd);
  close(fd);
}

/* Writes a file for the agent. The payload is the path, a zero byte and the contents. */
static void write_file(const char *payload, size_t size) {
  size_t start = strlen(payload) + 1;
  if (start > size) die("the unit agent sent a malformed frame");
  int fd = open(payload, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  int error = fd < 0 ? errno : write_all(fd, payload + start, size - start);
  if (fd >= 0 && close(fd) < 0 && !error) error = errno;
  send_outcome(error);
}

static void receive(char *bytes, size_t size) {
  while (size > 0) {
    ssize_t count = read_some(agent, bytes, size);
    if (count <= 0) die("the unit agent closed the connection");
    bytes += count;
    size -= (size_t)count;
  }
}

/* Connects to the agent. A path too long for a socket address is reached through a descriptor of its directory. */
static void connect_to(const char *path) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  const char *name = strrchr(path, '/');
  int directory = -1;
  if (strlen(path) < sizeof address.sun_path) {
    strcpy(address.sun_path, path);
  } else if (name) {
    char *parent = strndup(path, (size_t)(name - path));
    if (parent) directory = open(parent, O_PATH);
    free(parent);
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d%s", directory, name);
  }
  agent = socket(AF_UNIX, SOCK_STREAM, 0);
  /* If the caller closed a standard stream, the socket must not stand in for it. */
  if (agent >= 0 && agent <= STDERR_FILENO) {
    int low = agent;
    agent = fcntl(low, F_DUPFD, STDERR_FILENO + 1);
    close(low);
  }
  if (connect(agent, (struct sockaddr *)&address, sizeof address) < 0) {
    die("cannot reach the unit agent; hook tools work only while their hook runs");
  }
  if (directory >= 0) close(directory);
}

static void send_call(const char *context, int argc, char **argv) {
  char directory[PATH_MAX];
  if (!getcwd(directory, sizeof directory)) directory[0] = '\0';
  size_t size = 1 + strlen(context) + 1 + strlen(directory) + 1;
  for (int i = 0; i < argc; i++) size += strlen(argv[i]) + 1;

  char *frame = allocate(HEADER + size);
  char *end = frame + HEADER;
  *end++ = PROTOCOL_VERSION;
  end = stpcpy(end, context) + 1;
  end = stpcpy(end, directory) + 1;
  for (int i = 0; i < argc; i++) end = stpcpy(end, argv[i]) + 1;
  send_frame(CALL, frame, size);
  free(frame);
}

/* Finds the socket as the tools of 2012 did. Today's variable comes first, since today's storage-get has a -s of its own. */
static const char *socket_path(int argc, char **argv) {
  const char *path = getenv("JUJU_AGENT_SOCKET_ADDRESS");
  for (int i = 1; !path && i < argc; i++) {
    if (!strcmp(argv[i], "-s") || !strcmp(argv[i], "--socket")) path = argv[i + 1];
    if (!strncmp(argv[i], "--socket=", 9)) path = argv[i] + 9;
  }
  return path ? path : getenv("JUJU_AGENT_SOCKET");
}

int main(int argc, char **argv) {
  const char *context = getenv("JUJU_CONTEXT_ID");
  if (!context) context = getenv("JUJU_CLIENT_ID");
  const char *path = socket_path(argc, argv);
  if (!path) die(context ? "JUJU_AGENT_SOCKET_ADDRESS not set" : "JUJU_CONTEXT_ID not set");
  connect_to(path);
  send_call(context ? context : "", argc, argv);

  for (int status = -1;;) {
    unsigned char header[HEADER];
    receive((char *)header, HEADER);
    size_t size = (size_t)header[0] << 24 | (size_t)header[1] << 16 | (size_t)header[2] << 8 | header[3];
    char *payload = allocate(size + 1);
    receive(payload, size);
    payload[size] = '\0';

    switch (header[4]) {
      case READ_STDIN: send_contents(STDIN_FILENO); break;
      case READ_FILE: read_file(payload); break;
      case WRITE_FILE: write_file(payload, size); break;
      case STDOUT: if (write_all(STDOUT_FILENO, payload, size)) die("cannot write to standard output"); break;
      case STDERR: write_all(STDERR_FILENO, payload, size); break;
      case EXIT: status = (unsigned char)payload[0]; break;
      default: die("the unit agent sent a malformed frame");
    }
    free(payload);
    if (status >= 0) return status;
  }
}
