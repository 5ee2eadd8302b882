// A USB webcam for one process, at the level of the V4L2 system calls. It needs no kernel module.
//
//     cc -shared -fPIC -o mock_camera.so mock_camera.c
//     MOCK_FOLDER=folder LD_PRELOAD=./mock_camera.so streamsr upscale camera:0 -o out.mp4
//
// /dev/video0 captures, and /dev/video1 is the metadata node that UVC cameras also have. As on USB 2, Motion JPEG
// gives 30 frames a second at any size, and raw video 30 up to 640 wide, 10 up to 1280 and 5 above.
// /dev/video9 is a v4l2loopback device: the frames written to it go to the file `loopback` in MOCK_FOLDER.
//
// MOCK_FOLDER              holds empty files video0 and video1, listed in place of /dev, and a WxH.jpg for each size
// MOCK_WIDTH, MOCK_HEIGHT  the size that the last program left it in (320x240)
// MOCK_PLANAR=1            its raw format is YU12 instead of YUYV
// MOCK_Y, MOCK_U, MOCK_V   the colour of its YUYV frames, in place of a grey that counts them
// MOCK_COLORSPACE, MOCK_YCBCR_ENC, MOCK_QUANTIZATION  what its driver says of that colour (0, the default)
// MOCK_JPEG_WIDTH=N        its Motion JPEG is at most N wide, at 16:9; with 0 it has none
// MOCK_DAMAGE=N            frame N is damaged on its way, and comes with the error flag
// MOCK_UNPLUG=N            it is unplugged after N frames
// MOCK_STALL=N             it sends nothing more after N frames
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/videodev2.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { OTHER, CAPTURE, METADATA, LOOPBACK };
enum { FILES = 4096, BUFFERS = 32 };

static char nodes[FILES];
static pid_t owner;
static unsigned width, height, format = V4L2_PIX_FMT_MJPEG, rate = 30, frames;
static unsigned queue[BUFFERS], head, tail;
static size_t size, stride;
static char *memory;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static unsigned setting(const char *name, unsigned otherwise) { return getenv(name) ? atoi(getenv(name)) : otherwise; }
static unsigned top_rate(void) { return format == V4L2_PIX_FMT_MJPEG || width <= 640 ? 30 : width <= 1280 ? 10 : 5; }
static int fail(int cause) { errno = cause; return -1; }

static int open_node(const char *function, const char *path, int flags, int mode) {
    if (!strcmp(path, "/dev/video9")) {
        char file[PATH_MAX];
        snprintf(file, sizeof file, "%s/loopback", getenv("MOCK_FOLDER"));
        int fd = open_node(function, file, O_WRONLY | O_CREAT | O_APPEND, 0600);
        nodes[fd] = LOOPBACK, owner = getpid();
        return fd;
    }
    int node = !strcmp(path, "/dev/video0") ? CAPTURE : !strcmp(path, "/dev/video1") ? METADATA : OTHER;
    if (!node) return ((int (*)(const char *, int, ...))dlsym(RTLD_NEXT, function))(path, flags, mode);
    if (!width) width = setting("MOCK_WIDTH", 320), height = setting("MOCK_HEIGHT", 240);
    int fd = memfd_create("camera", 0);
    fcntl(fd, F_SETFL, flags & O_NONBLOCK);
    nodes[fd] = node, owner = getpid();
    return fd;
}

#define OPEN(function) \
    int function(const char *path, int flags, ...) { \
        va_list rest; \
        va_start(rest, flags); \
        return open_node(#function, path, flags, va_arg(rest, int)); \
    }
OPEN(open)
OPEN(open64)

int close(int fd) {
    static int (*real)(int);
    if (!real) real = dlsym(RTLD_NEXT, "close");
    // A child of vfork shares this memory, and closes only its own copy of the file.
    if (fd >= 0 && fd < FILES && getpid() == owner) nodes[fd] = OTHER;
    return real(fd);
}

DIR *opendir(const char *path) {
    return ((DIR *(*)(const char *))dlsym(RTLD_NEXT, "opendir"))(strcmp(path, "/dev") ? path : getenv("MOCK_FOLDER"));
}

static int dequeue(int fd, struct v4l2_buffer *buffer) {
    if (frames >= setting("MOCK_UNPLUG", UINT_MAX)) return fail(ENODEV);
    while (frames >= setting("MOCK_STALL", UINT_MAX) || head == tail) {
        if (fcntl(fd, F_GETFL) & O_NONBLOCK) return fail(EAGAIN);
        usleep(1000);
    }
    usleep(1000000 / rate);
    pthread_mutex_lock(&lock);
    buffer->index = queue[head++ % BUFFERS];
    pthread_mutex_unlock(&lock);
    char *pixels = memory + buffer->index * stride, path[PATH_MAX];
    if (format == V4L2_PIX_FMT_MJPEG) {
        snprintf(path, sizeof path, "%s/%ux%u.jpg", getenv("MOCK_FOLDER"), width, height);
        FILE *picture = fopen(path, "rb");
        if (!picture) return fail(EIO);
        buffer->bytesused = fread(pixels, 1, size, picture);
        fclose(picture);
    } else if (getenv("MOCK_Y")) {
        char pair[] = {setting("MOCK_Y", 0), setting("MOCK_U", 0), setting("MOCK_Y", 0), setting("MOCK_V", 0)};
        for (buffer->bytesused = 0; buffer->bytesused < size; buffer->bytesused += 4) memcpy(pixels + buffer->bytesused, pair, 4);
    } else {
        memset(pixels, 100 + frames % 50, buffer->bytesused = size);
    }
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    buffer->timestamp = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
    buffer->flags = frames == setting("MOCK_DAMAGE", UINT_MAX) ? V4L2_BUF_FLAG_ERROR : 0;
    frames++;
    return 0;
}

static int loopback(unsigned request, void *argument) {
    unsigned own = V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_READWRITE;
    struct v4l2_pix_format *pix = &((struct v4l2_format *)argument)->fmt.pix;
    if (request == VIDIOC_QUERYCAP)
        *(struct v4l2_capability *)argument = (struct v4l2_capability){.driver = "v4l2 loopback", .capabilities = own, .device_caps = own};
    else if (request == VIDIOC_S_FMT)
        fprintf(stderr, "mock loopback: %.4s %ux%u\n", (char *)&pix->pixelformat, pix->width, pix->height);
    else if (request != VIDIOC_G_FMT)
        return fail(ENOTTY);
    return 0;
}

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    if (fd < 0 || fd >= FILES || !nodes[fd])
        return ((int (*)(int, unsigned long, ...))dlsym(RTLD_NEXT, "ioctl"))(fd, request, argument);
    if (nodes[fd] == LOOPBACK) return loopback(request, argument);

    struct v4l2_pix_format *pix = &((struct v4l2_format *)argument)->fmt.pix;
    struct v4l2_captureparm *timing = &((struct v4l2_streamparm *)argument)->parm.capture;
    struct v4l2_buffer *buffer = argument;
    if ((unsigned)request == VIDIOC_QUERYCAP) {
        unsigned own = V4L2_CAP_STREAMING | (nodes[fd] == CAPTURE ? V4L2_CAP_VIDEO_CAPTURE : V4L2_CAP_META_CAPTURE);
        unsigned all = own | V4L2_CAP_DEVICE_CAPS | V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_META_CAPTURE;
        *(struct v4l2_capability *)argument = (struct v4l2_capability){.card = "Mock Webcam", .capabilities = all, .device_caps = own};
        return 0;
    }
    if (nodes[fd] == METADATA) return fail(ENOTTY);

    unsigned jpeg_width = setting("MOCK_JPEG_WIDTH", UINT_MAX);
    switch ((unsigned)request) {
    case VIDIOC_G_INPUT:
        return *(int *)argument = 0;
    case VIDIOC_S_FMT:
        if ((format = pix->pixelformat) != V4L2_PIX_FMT_MJPEG || !jpeg_width)
            format = setting("MOCK_PLANAR", 0) ? V4L2_PIX_FMT_YUV420 : V4L2_PIX_FMT_YUYV;
        width = pix->width, height = pix->height;
        if (format == V4L2_PIX_FMT_MJPEG && width > jpeg_width) width = jpeg_width, height = width * 9 / 16;
        rate = top_rate();
        // fall through
    case VIDIOC_G_FMT:
        pix->width = width, pix->height = height, pix->pixelformat = format, pix->field = V4L2_FIELD_NONE;
        pix->colorspace = setting("MOCK_COLORSPACE", 0), pix->ycbcr_enc = setting("MOCK_YCBCR_ENC", 0);
        pix->quantization = setting("MOCK_QUANTIZATION", 0);
        return 0;
    case VIDIOC_S_PARM:
        rate = timing->timeperframe.denominator / timing->timeperframe.numerator;
        if (rate > top_rate()) rate = top_rate();
        // fall through
    case VIDIOC_G_PARM:
        timing->capability = V4L2_CAP_TIMEPERFRAME, timing->timeperframe = (struct v4l2_fract){1, rate};
        return 0;
    case VIDIOC_REQBUFS:
        ((struct v4l2_requestbuffers *)argument)->count = BUFFERS;
        size = width * height * (format == V4L2_PIX_FMT_YUV420 ? 3 : 4) / 2, stride = (size + 4095) & ~4095;
        if (ftruncate(fd, stride * BUFFERS)) return -1;
        memory = mmap(NULL, stride * BUFFERS, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        return head = tail = 0;
    case VIDIOC_QUERYBUF:
        buffer->length = size, buffer->m.offset = buffer->index * stride;
        return 0;
    case VIDIOC_QBUF:
        pthread_mutex_lock(&lock);
        queue[tail++ % BUFFERS] = buffer->index;
        return pthread_mutex_unlock(&lock);
    case VIDIOC_DQBUF:
        return dequeue(fd, buffer);
    case VIDIOC_STREAMON:
        fprintf(stderr, "mock camera: %.4s %ux%u at %u\n", (char *)&format, width, height, rate);
        // fall through
    case VIDIOC_STREAMOFF:
    case VIDIOC_ENUMINPUT:
        return 0;
    }
    return fail(ENOTTY);
}
