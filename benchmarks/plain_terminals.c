/* Speed baseline for `work-time`: 20 terminals that think for 25 times a job's mean size. It keeps only the mean.
 *
 *   plain_terminals RUNS    prints: runs a second, mean sojourn time
 */
#include "plain.h"

enum { OTHERS = 19 };
static const double THINK = 0.04;

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long runs = (long)atof(argv[1]);
    double upto[OTHERS + 1], mass = 1, sum = 0, total = 0;
    for (int j = 0; j <= OTHERS; mass *= (OTHERS - j++) * THINK) upto[j] = sum += mass;
    clock_t start = clock();
    for (long run = 0; run < runs; run++) {
        int jobs = 0;
        for (double mark = uniform() * sum; jobs < OTHERS && upto[jobs] < mark;) jobs++;
        for (double work = exponential();;) {
            double up = THINK * (OTHERS - jobs) * (jobs + 1), rate = up + jobs, wait = exponential() / rate;
            total += fmin(wait, work) * (jobs + 1);
            if ((work -= wait) <= 0) break;
            jobs += uniform() * rate < up ? 1 : -1;
        }
    }
    report(runs, start, total);
}
