"""The logs of databases, schedulers and tracers, and published traces."""

from dataclasses import replace

from psarena_plugins.logs.known_format import LogFormat

_SPANS = "it holds spans, of which only some are requests. Export one server's as CSV, with start and duration"

# A row whose identifier has a dot is a step of a job. A job that has not ended has only a part of its time.
_SACCT = LogFormat(
    "Slurm's sacct",
    fields="JobID|JobIDRaw Submit Elapsed|ElapsedRaw",
    start="Submit",
    end="End",
    size="Elapsed|ElapsedRaw",
    missing="Unknown",
    rows=("JobID|JobIDRaw!=*.*", "End!=Unknown", "State!=RUNNING,PENDING,SUSPENDED"),
)

FORMATS = (
    # A prepared statement has a line for each step, and auto_explain repeats a duration with the plan.
    LogFormat(
        "PostgreSQL",
        line=r".*?(?P<time>\d{4}-\d\d-\d\d \d\d:[\d:.]+(?: [A-Z]{3,5}\b| [-+]\d+)?)"
        r'.*?(?:LOG: +(?:00000: )?|,LOG,00000,")duration: (?P<duration>[\d.]+) ms(?: +(?P<step>[a-z]+))?',
        chatty=True,
        resembles=r"LOG:\W+duration:",
        end="time",
        duration="duration",
        duration_unit="ms",
        preferred=("step!=parse,bind,plan",),
        doubtful="step=",
        caution="Most durations do not name their step, as with log_duration = on. If clients use the extended "
        "protocol, a query has up to three (parse, bind and execute), and each was counted as a request. "
        "Log with log_min_duration_statement = 0, which names them.",
    ),
    _SACCT,
    replace(_SACCT, fields="JobID|JobIDRaw Submit Start End", size="", served_from="Start"),
    LogFormat(
        "Slurm's sacct, without times of submission",
        fields="JobID|JobIDRaw Elapsed|ElapsedRaw NCPUS|AllocCPUS|ExitCode|State",
        refusal="it does not say when each job arrived. Run sacct -P --format=JobID,State,Submit,End,Elapsed",
    ),
    LogFormat(
        "Azure Functions trace",
        fields="app func end_timestamp duration",
        end="end_timestamp",
        time_unit="s",
        duration="duration",
        duration_unit="s",
        size="duration",
    ),
    LogFormat(
        "Mooncake trace",
        fields="timestamp input_length output_length hash_ids",
        start="timestamp",
        time_unit="ms",
        size="output_length",
    ),
    LogFormat(
        "queueing-tool",
        fields="arrival service departure num_queued",
        start="arrival",
        end="departure",
        served_from="service",
        rows=("departure!=0",),
    ),
    # A preempted job has a record for the whole of it, and one with status 2 to 4 for each part.
    LogFormat(
        "Standard Workload Format",
        fields="submit_time run_time status preceding_job",
        start="submit_time",
        size="run_time",
        rows=("status!=2,3,4",),
        missing="-1",
    ),
    LogFormat("Jaeger", fields="traceID spans", refusal=_SPANS),
    LogFormat("OpenTelemetry", fields="resourceSpans|scopeSpans", refusal=_SPANS),
)
