"""M/M/1-PS in other simulators: `python peers.py NAME LOAD JOBS`. As plain_ps.c, it prints jobs a second and the mean.

The time leaves out imports and building the model.
"""

import functools
import heapq
import math
import random
import sys
import time


def with_ciw(load, jobs, cores=1, limit=math.inf):
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load * cores)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[limit],
        ps_thresholds=[cores],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network, node_class=ciw.PSNode)

    def run():
        simulation.simulate_until_max_customers(jobs)
        records = simulation.get_all_records()
        return sum(record.exit_date - record.arrival_date for record in records) / len(records)

    return run


def with_simpy(load, jobs):
    """SimPy has no processor sharing. This is the quickest way to add it: one process, and a heap in virtual time."""
    import simpy

    environment, rng = simpy.Environment(), random.Random(1)

    def server():
        heap, attained, total, done, arrival = [], 0.0, 0.0, 0, rng.expovariate(load)
        while done < jobs:
            to_arrival = max(arrival - environment.now, 0)
            to_departure = max(heap[0][0] - attained, 0) * len(heap) if heap else math.inf
            yield environment.timeout(min(to_arrival, to_departure))
            if to_arrival < to_departure:
                attained = attained + to_arrival / len(heap) if heap else 0.0
                heapq.heappush(heap, (attained + rng.expovariate(1), arrival))
                arrival += rng.expovariate(load)
            else:
                attained, arrived = heapq.heappop(heap)
                total, done = total + environment.now - arrived, done + 1
        return total / jobs

    return lambda: environment.run(environment.process(server()))


def with_line(load, jobs):
    import line_solver as line

    model = line.Network("ps")
    source, queue = line.Source(model, "source"), line.Queue(model, "queue", line.SchedStrategy.PS)
    sink, kind = line.Sink(model, "sink"), line.OpenClass(model, "jobs")
    source.setArrival(kind, line.Exp(load))
    queue.setService(kind, line.Exp(1))
    model.link(line.Network.serialRouting(source, queue, sink))
    return lambda: max(line.SolverLDES(model, samples=jobs, seed=1).getAvgTable()["RespT"])


if __name__ == "__main__":
    name, load, jobs = sys.argv[1], float(sys.argv[2]), int(sys.argv[3])
    with_cores = functools.partial(with_ciw, cores=4, limit=8)
    run = {"Ciw": with_ciw, "Ciw-cores": with_cores, "SimPy": with_simpy, "LINE": with_line}[name](load, jobs)
    start = time.perf_counter()
    mean = run()
    print(jobs / (time.perf_counter() - start), mean)
