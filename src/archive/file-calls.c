/*
 * This program makes the system calls that an archive needs and Node lacks, for extended attributes and for holes.
 *
 * A request is a line "OPERATION PATH [NAME VALUE]", and its answer is a line of words whose last is an errno, or 0.
 * Names and values are in hexadecimal after an "x", so that an empty one is still a word.
 *
 *     get PATH             NAME VALUE ... ERRNO
 *     set PATH NAME VALUE  ERRNO
 *     extents PATH         START END ... ERRNO
 */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Linux allows no more bytes than this for an attribute's value, or for a file's list of attribute names. */
enum { MAX_BYTES = 65536 };

static char names[MAX_BYTES + 1], value[MAX_BYTES];

static void print_hex(const char *bytes, size_t size) {
  putchar('x');
  for (size_t i = 0; i < size; i++) printf("%02x", (unsigned char)bytes[i]);
  putchar(' ');
}

static size_t parse_hex(const char *word, char *bytes) {
  size_t size = 0;
  for (word++; word[0] && word[1] && size < MAX_BYTES; word += 2) {
    char digits[] = {word[0], word[1], '\0'};
    bytes[size++] = (char)strtoul(digits, NULL, 16);
  }
  return size;
}

static int get(const char *path) {
  ssize_t length = listxattr(path, names, MAX_BYTES);
  if (length < 0) return errno == ENOTSUP ? 0 : errno;
  for (char *name = names; name < names + length; name += strlen(name) + 1) {
    ssize_t size = getxattr(path, name, value, MAX_BYTES);
    /* An attribute may have been removed since it was listed. */
    if (size < 0 && errno == ENODATA) continue;
    if (size < 0) return errno;
    print_hex(name, strlen(name));
    print_hex(value, (size_t)size);
  }
  return 0;
}

static int set(const char *path, const char *name, const char *contents) {
  if (!name || !contents) return EINVAL;
  names[parse_hex(name, names)] = '\0';
  return setxattr(path, names, value, parse_hex(contents, value), 0) < 0 ? errno : 0;
}

static int extents(const char *path) {
  int fd = open(path, O_RDONLY);
  if (fd < 0) return errno;
  off_t start, end = 0;
  while ((start = lseek(fd, end, SEEK_DATA)) >= 0 && (end = lseek(fd, start, SEEK_HOLE)) >= 0) {
    printf("%lld %lld ", (long long)start, (long long)end);
  }
  /* ENXIO says that there is no more data. */
  int error = errno == ENXIO ? 0 : errno;
  close(fd);
  return error;
}

int main(void) {
  char *line = NULL;
  for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0;) {
    char *operation = strtok(line, " \n"), *path = strtok(NULL, " \n");
    char *name = strtok(NULL, " \n"), *contents = strtok(NULL, " \n");
    if (!operation || !path) return 1;
    int error = !strcmp(operation, "get") ? get(path) : !strcmp(operation, "set") ? set(path, name, contents) : extents(path);
    printf("%d\n", error);
    fflush(stdout);
  }
  free(line);
  return 0;
}
