/*
 * `hot-mount PID TARGET SOURCE` mounts a directory of the host's in the container whose first process is PID, and
 * `hot-mount PID TARGET` unmounts it again. Podman itself cannot change the mounts of a container once it is made.
 *
 * The mount exists only in the container, so it goes when the container stops and can never be left behind on the host.
 * This needs Linux 5.2, and the rights that Podman has: those of root, or of `podman unshare`.
 */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* These are OPEN_TREE_CLONE and MOVE_MOUNT_F_EMPTY_PATH, which the headers of older C libraries lack. */
enum { CLONE_TREE = 1, FROM_DESCRIPTOR = 4 };

static void require(int succeeded, const char *what) {
  if (succeeded) return;
  fprintf(stderr, "cannot %s: %s\n", what, strerror(errno));
  exit(1);
}

static int open_namespace(const char *pid, const char *kind) {
  char path[64];
  snprintf(path, sizeof path, "/proc/%s/ns/%s", pid, kind);
  int fd = open(path, O_RDONLY);
  require(fd >= 0, "find the container");
  return fd;
}

/* Copies the mount of a directory. The copy is private, so what the container mounts on it never reaches the host. */
static int copy_mount(const char *source) {
  require(unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0, "make a namespace");
  int tree = (int)syscall(SYS_open_tree, AT_FDCWD, source, CLONE_TREE);
  require(tree >= 0, "open the storage");
  return tree;
}

static void make_directories(char *path) {
  for (char *slash = path; slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    mkdir(path, 0755);
    *slash = '/';
  }
  mkdir(path, 0755);
}

static int is_same_directory(int fd, const char *path) {
  struct stat one, other;
  return fstat(fd, &one) == 0 && stat(path, &other) == 0 && one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

int main(int argc, char **argv) {
  if (argc < 3 || argv[2][0] != '/') return 1;
  char *target = argv[2];
  int users = open_namespace(argv[1], "user"), mounts = open_namespace(argv[1], "mnt");
  int tree = argc > 3 ? copy_mount(argv[3]) : -1;

  /* From here on this is the container's root user, and paths are the container's. A rootless one shares Podman's users. */
  require(setns(users, CLONE_NEWUSER) == 0 || errno == EINVAL, "enter the container");
  require(setns(mounts, CLONE_NEWNS) == 0 && setgid(0) == 0 && setuid(0) == 0, "enter the container");
  umask(022);

  if (tree < 0) {
    require(umount2(target, MNT_DETACH) == 0 || errno == EINVAL || errno == ENOENT, "unmount the storage");
  } else if (!is_same_directory(tree, target)) {
    make_directories(target);
    int place = open(target, O_PATH | O_DIRECTORY);
    require(place >= 0 && fchdir(place) == 0, "make the mount point");
    require(syscall(SYS_move_mount, tree, "", AT_FDCWD, ".", FROM_DESCRIPTOR) == 0, "mount the storage");
  }
  return 0;
}
