/* A webcam driver for LD_PRELOAD. It is compiled against the kernel's own header, so a wrong
 * struct layout or request number in respd fails here as it would on a camera.
 *
 * /dev/video* and /dev/v4l are looked up under $FAKE_DEV. A device there is a text file:
 *     DRIVER CARD BEHAVIOUR
 *     FOURCC WIDTH HEIGHT FPS      (a line for each mode)
 * What is set on it is appended to the file's name plus ".log". It streams YUYV only. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((typeof(&name))dlsym(RTLD_NEXT, #name))
#define FAIL(code) return errno = code, -1
#define BUFFERS 8
#define BUFFER_BYTES (1 << 22)

static struct camera {
    ino_t inode;
    char path[4096], driver[16], card[32], behaviour[16];
    struct { unsigned fourcc, width, height, fps; } modes[32];
    unsigned count, width, height, fps, frames;
} *cameras[1024];

static const char *moved(const char *path) {
    static __thread char buffer[4096];
    if (strncmp(path, "/dev/video", 10) && strncmp(path, "/dev/v4l", 8) && strcmp(path, "/dev"))
        return path;
    snprintf(buffer, sizeof buffer, "%s%s", getenv("FAKE_DEV"), path + 4);
    return buffer;
}

int __xstat64(int, const char *, struct stat64 *), __lxstat64(int, const char *, struct stat64 *);
int __xstat64(int v, const char *p, struct stat64 *s) { return fstatat64(AT_FDCWD, moved(p), s, 0); }
int __lxstat64(int v, const char *p, struct stat64 *s) { return lstat64(p, s); }
int stat64(const char *p, struct stat64 *s) { return fstatat64(AT_FDCWD, moved(p), s, 0); }
int lstat64(const char *p, struct stat64 *s) {
    return fstatat64(AT_FDCWD, moved(p), s, AT_SYMLINK_NOFOLLOW);
}
ssize_t readlink(const char *p, char *b, size_t n) { return REAL(readlink)(moved(p), b, n); }
DIR *opendir(const char *p) { return REAL(opendir)(moved(p)); }

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    if (moved(path) == path) return REAL(open64)(path, flags, va_arg(rest, int));
    struct camera *c = calloc(1, sizeof *c);
    FILE *file = realpath(moved(path), c->path) ? fopen(c->path, "r") : NULL;
    if (!file) FAIL(ENOENT);
    char fourcc[5];
    fscanf(file, "%15s %31s %15s", c->driver, c->card, c->behaviour);
    for (typeof(&c->modes[0]) m = c->modes;
         fscanf(file, "%4s %u %u %u", fourcc, &m->width, &m->height, &m->fps) == 4; m++, c->count++)
        memcpy(&m->fourcc, fourcc, 4);
    fclose(file);
    if (!strcmp(c->behaviour, "forbidden")) FAIL(EACCES);
    int fd = memfd_create("webcam", 0);
    struct stat status;
    ftruncate(fd, BUFFERS * BUFFER_BYTES);
    fstat(fd, &status);
    c->inode = status.st_ino, c->fps = 30, cameras[fd] = c;
    return fd;
}
int open(const char *, int, ...) __attribute__((alias("open64")));

static void note(struct camera *c, const char *format, ...) {
    char name[4200];
    va_list rest;
    va_start(rest, format);
    snprintf(name, sizeof name, "%s.log", c->path);
    FILE *file = fopen(name, "a");
    vfprintf(file, format, rest);
    fclose(file);
}

/* The index-th mode that differs from the one before it in its first `depth` fields, among
 * those that match `key` in the fields before that. */
static int nth(struct camera *c, unsigned index, const unsigned *key, int matched, int depth) {
    for (unsigned m = 0; m < c->count; m++)
        if (!memcmp(&c->modes[m], key, 4 * matched)
            && (!m || memcmp(&c->modes[m], &c->modes[m - 1], 4 * depth)) && !index--)
            return m;
    return -1;
}

static int next_frame(int fd, struct camera *c, struct v4l2_buffer *b) {
    while (!strcmp(c->behaviour, "silent")) pause();
    usleep(1000000 / c->fps);
    if (access(c->path, F_OK)) FAIL(ENODEV);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    b->index = c->frames++ % BUFFERS, b->bytesused = c->width * c->height * 2;
    b->timestamp.tv_sec = now.tv_sec, b->timestamp.tv_usec = now.tv_nsec / 1000;
    unsigned char *pixels = malloc(b->bytesused);
    for (unsigned i = 0; i < b->bytesused; i++) pixels[i] = i % 2 ? 128 : c->card[0];
    pwrite(fd, pixels, b->bytesused, b->index * BUFFER_BYTES);
    free(pixels);
    return 0;
}

int ioctl(int fd, unsigned long request, void *argument) {
    struct camera *c = fd >= 0 && fd < 1024 ? cameras[fd] : NULL;
    struct stat status;
    if (!c || fstat(fd, &status) || status.st_ino != c->inode)
        return REAL(ioctl)(fd, request, argument);
    union {
        struct v4l2_capability cap; struct v4l2_fmtdesc desc; struct v4l2_frmsizeenum size;
        struct v4l2_frmivalenum rate; struct v4l2_format format; struct v4l2_streamparm parm;
        struct v4l2_control control; struct v4l2_requestbuffers ask; struct v4l2_buffer buffer;
    } *a = argument;
    int m;
    switch ((unsigned)request) {
    case VIDIOC_QUERYCAP:
        memset(&a->cap, 0, sizeof a->cap);
        strcpy((char *)a->cap.driver, c->driver), strcpy((char *)a->cap.card, c->card);
        a->cap.capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING | V4L2_CAP_DEVICE_CAPS;
        a->cap.device_caps = c->count ? a->cap.capabilities : V4L2_CAP_META_CAPTURE;
        return 0;
    case VIDIOC_ENUM_FMT:
        if (a->desc.type != V4L2_BUF_TYPE_VIDEO_CAPTURE) FAIL(EINVAL);
        if ((m = nth(c, a->desc.index, &a->desc.index, 0, 1)) < 0) FAIL(EINVAL);
        a->desc.pixelformat = c->modes[m].fourcc;
        return 0;
    case VIDIOC_ENUM_FRAMESIZES:
        if ((m = nth(c, a->size.index, &a->size.pixel_format, 1, 3)) < 0) FAIL(EINVAL);
        a->size.type = V4L2_FRMSIZE_TYPE_DISCRETE;
        a->size.discrete = (struct v4l2_frmsize_discrete){c->modes[m].width, c->modes[m].height};
        if (!strcmp(c->behaviour, "stepwise"))
            a->size.type = V4L2_FRMSIZE_TYPE_STEPWISE, a->size.stepwise =
                (struct v4l2_frmsize_stepwise){32, c->modes[m].width, 32, 16, c->modes[m].height, 8};
        return 0;
    case VIDIOC_ENUM_FRAMEINTERVALS:
        if ((m = nth(c, a->rate.index, &a->rate.pixel_format, 3, 4)) < 0) FAIL(EINVAL);
        a->rate.type = V4L2_FRMIVAL_TYPE_DISCRETE;
        a->rate.discrete = (struct v4l2_fract){1, c->modes[m].fps};
        return 0;
    case VIDIOC_S_FMT:
        if (!strcmp(c->behaviour, "busy")) FAIL(EBUSY);
        c->width = a->format.fmt.pix.width, c->height = a->format.fmt.pix.height;
        note(c, "%.4s %ux%u\n", (char *)&a->format.fmt.pix.pixelformat, c->width, c->height);
        return 0;
    case VIDIOC_S_PARM:
        c->fps = a->parm.parm.capture.timeperframe.denominator
                 / a->parm.parm.capture.timeperframe.numerator;
        note(c, "%u fps\n", c->fps);
        return 0;
    case VIDIOC_G_PARM:
        a->parm.parm.capture.capability = V4L2_CAP_TIMEPERFRAME;
        a->parm.parm.capture.timeperframe = (struct v4l2_fract){1, c->fps};
        return 0;
    case VIDIOC_G_CTRL:
        a->control.value = 156;
        return 0;
    case VIDIOC_S_CTRL: { /* a fixed-focus camera */
        const char *name = a->control.id == V4L2_CID_EXPOSURE_AUTO ? "exposure_auto"
            : a->control.id == V4L2_CID_EXPOSURE_ABSOLUTE ? "exposure"
            : a->control.id == V4L2_CID_EXPOSURE_AUTO_PRIORITY ? "slow_in_dim_light"
            : a->control.id == V4L2_CID_AUTO_WHITE_BALANCE ? "white_auto"
            : a->control.id == V4L2_CID_WHITE_BALANCE_TEMPERATURE ? "white" : NULL;
        if (!name) FAIL(EINVAL);
        note(c, "%s=%d\n", name, a->control.value);
        return 0;
    }
    case VIDIOC_REQBUFS:
        a->ask.count = BUFFERS;
        return 0;
    case VIDIOC_QUERYBUF:
        a->buffer.length = BUFFER_BYTES, a->buffer.m.offset = a->buffer.index * BUFFER_BYTES;
        return 0;
    case VIDIOC_DQBUF:
        return next_frame(fd, c, &a->buffer);
    case VIDIOC_G_INPUT:
        return *(int *)argument = 0;
    case VIDIOC_S_INPUT: case VIDIOC_ENUMINPUT: case VIDIOC_G_FMT: case VIDIOC_QBUF:
    case VIDIOC_STREAMON: case VIDIOC_STREAMOFF:
        return 0;
    }
    FAIL(ENOTTY);
}
