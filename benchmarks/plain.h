/* What the baselines of `work-time` and `thinning` share. The generator is that of plain_ps.c. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static uint64_t state = 1;

static inline double uniform(void) {
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return ((state >> 11) + 1) * 0x1p-53;
}

static inline double exponential(void) { return -log(uniform()); }

static void report(long runs, clock_t start, double total) {
    printf("%.4g %.5f\n", runs / ((double)(clock() - start) / CLOCKS_PER_SEC), total / runs);
}
