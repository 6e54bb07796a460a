/* Speed baseline for `thinning`: a job of size 4 finds 10, and arrivals come at 1.2 + 0.2 sin(0.4 pi t). Only the mean.
 *
 *   plain_thinning RUNS    prints: runs a second, mean sojourn time
 */
#include "plain.h"

static const double MOST_ARRIVALS = 1.4, BOUND = 2.4;

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long runs = (long)atof(argv[1]);
    double total = 0;
    clock_t start = clock();
    for (long run = 0; run < runs; run++) {
        int jobs = 10;
        double now = 0, work = 4;
        for (double gap; (gap = exponential() / BOUND) < work * (jobs + 1);) {
            now += gap;
            work -= gap / (jobs + 1);
            double mark = uniform() * BOUND;
            if (mark < MOST_ARRIVALS) jobs += mark < 1.2 + 0.2 * sin(0.4 * M_PI * now);
            else jobs -= jobs > 0;
        }
        total += now + work * (jobs + 1);
    }
    report(runs, start, total);
}
