/* A stand-in for NVIDIA's driver, which poses as an H100 and runs nothing.
 *
 * With it the library takes the same path as on that GPU: padded rows, bf16, tensor cores, buffers of real
 * sizes, and CubeCL's own compiler. The device's memory is only a range of addresses, and whatever is read
 * from it is zero. `run.py` builds this file as libcuda.so, for the `roofline` program alone.
 *
 * Every function returns 0, which is CUDA_SUCCESS. The numbers are those of the driver API's cuda.h.
 */

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DOES_NOTHING(name) \
    int name(void) { return 0; }
/* The handles of contexts, streams and the like are never looked into, but must not be null. */
#define GIVES_A_HANDLE(name) \
    int name(void **handle) { *handle = &next_address; return 0; }
#define GIVES_A_NUMBER(name, type, value) \
    int name(type *number) { *number = value; return 0; }

static atomic_uint_least64_t next_address = 1ull << 40;

DOES_NOTHING(cuInit)
DOES_NOTHING(cuCtxSetCurrent)
DOES_NOTHING(cuEventDestroy_v2)
DOES_NOTHING(cuEventRecord)
DOES_NOTHING(cuEventSynchronize)
DOES_NOTHING(cuFuncSetAttribute)
DOES_NOTHING(cuLaunchKernel)
DOES_NOTHING(cuMemFree_v2)
DOES_NOTHING(cuMemFreeAsync)
DOES_NOTHING(cuMemcpyDtoDAsync_v2)
DOES_NOTHING(cuMemcpyHtoDAsync_v2)
DOES_NOTHING(cuModuleUnload)
DOES_NOTHING(cuStreamDestroy_v2)
DOES_NOTHING(cuStreamSynchronize)
DOES_NOTHING(cuStreamWaitEvent)
GIVES_A_HANDLE(cuDevicePrimaryCtxRetain)
GIVES_A_HANDLE(cuEventCreate)
GIVES_A_HANDLE(cuModuleGetFunction)
GIVES_A_HANDLE(cuModuleLoadData)
GIVES_A_HANDLE(cuStreamCreate)
GIVES_A_NUMBER(cuDeviceGet, int, 0)
GIVES_A_NUMBER(cuDeviceGetCount, int, 1)
GIVES_A_NUMBER(cuDeviceTotalMem_v2, size_t, 80ull << 30)
GIVES_A_NUMBER(cuDriverGetVersion, int, 12080)

int cuDeviceGetName(char *name, int length) {
    snprintf(name, length, "a mock of an NVIDIA H100");
    return 0;
}

int cuDeviceGetPCIBusId(char *address, int length) {
    snprintf(address, length, "0000:00:00.0");
    return 0;
}

int cuDeviceGetAttribute(int *value, int attribute) {
    switch (attribute) {
    case 1: case 2: case 3: *value = 1024; break; /* The threads in a block, and along x and y. */
    case 4: *value = 64; break;                   /* The threads along z. */
    case 5: *value = INT32_MAX; break;            /* The blocks along x. */
    case 6: case 7: *value = 65535; break;        /* The blocks along y and z. */
    case 10: *value = 32; break;                  /* The size of a warp. */
    case 16: *value = 132; break;                 /* The multiprocessors. */
    case 75: *value = 9; break;                   /* The compute capability, whose minor part is 0. */
    case 97: *value = 227 << 10; break;           /* The most shared memory in a block. */
    default: *value = 0;
    }
    return 0;
}

int cuMemAlloc_v2(uint64_t *address, size_t bytes) {
    *address = atomic_fetch_add(&next_address, (bytes + 511) / 512 * 512);
    return 0;
}

int cuMemAllocAsync(uint64_t *address, size_t bytes) { return cuMemAlloc_v2(address, bytes); }

int cuMemAllocHost_v2(void **memory, size_t bytes) { return posix_memalign(memory, 4096, bytes); }

int cuMemFreeHost(void *memory) {
    free(memory);
    return 0;
}

int cuMemcpyDtoHAsync_v2(void *host, uint64_t address, size_t bytes) {
    (void)address;
    memset(host, 0, bytes);
    /* Each read makes the host wait for the device, so the program counts them from the length of this file. */
    FILE *reads = fopen(getenv("MOCK_DRIVER_READS"), "a");
    fputc('.', reads);
    return fclose(reads);
}

/* One side of a copy of padded rows. */
struct side {
    size_t x, y;
    int memory_type; /* 1 is the host's memory. */
    char *host;
    uint64_t address;
    void *array;
    size_t pitch;
};

struct copy_of_rows {
    struct side source, target;
    size_t row_bytes, rows;
};

int cuMemcpy2DAsync_v2(const struct copy_of_rows *copy) {
    if (copy->target.memory_type != 1) return 0;
    size_t bytes = (copy->rows - 1) * copy->target.pitch + copy->row_bytes;
    return cuMemcpyDtoHAsync_v2(copy->target.host, copy->source.address, bytes);
}
