"""The formats that need no options. Each is a row of data, and a plugin can add one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from psarena import Extension


@dataclass(frozen=True)
class LogFormat(Extension):
    """How to recognise a kind of log, and what its fields mean. `a|b` is the first of those fields that a log has.

    fields: those that a log of this kind has, separated by spaces.
    line: for plain text, a regular expression that matches the start of a request's line. Its named groups are fields.
    chatty: lines that do not match are other messages, and are passed over. Otherwise they are errors.
    start, end: the time stamps. With both, the duration is their difference. `date+time` joins two fields.
    duration: the response time, or a sum such as `a+b`.
    size: the work. With `served_from`, which is when service began, the size is the end less that.
    time_unit, duration_unit: of those that are plain numbers.
    rows: conditions that the rows which are requests meet, as for the option `where`.
    missing: what stands for a value that is not known.
    refusal: why such a log cannot be used, and what would do.
    """

    name: str
    _: KW_ONLY
    fields: str = ""
    line: str = ""
    chatty: bool = False
    start: str = ""
    end: str = ""
    duration: str = ""
    size: str = ""
    served_from: str = ""
    time_unit: str | None = None
    duration_unit: str | None = None
    rows: tuple[str, ...] = ()
    missing: str = ""
    refusal: str = ""

    def __post_init__(self) -> None:
        if not (self.fields or self.line) or not (self.start or self.end or self.refusal):
            raise ValueError(f'the log format "{self.name}" needs fields or a line, and a start or an end')
        object.__setattr__(self, "rows", (self.rows,) if isinstance(self.rows, str) else tuple(self.rows))

    def fits(self, names: Sequence[str]) -> bool:
        return all(present(field, names) for field in self.fields.split())


def present(field: str, names: Sequence[str]) -> str | None:
    """The first of its alternatives that is among the names."""
    return next((each for each in field.split("|") if set(each.split("+")) <= set(names)), None)


QUOTED = r'"(?:[^"\\\n]++|\\.)*+"'
# The Common Log Format, with any fields before it. Apache does not always escape a quotation mark in a request.
# A class of one character is the quickest to search, and the reader notices a match that runs into the next line.
WEB_TIME = r'(?!\[\d{4}-)[^\[]*+(?:\[[^\]]*+\][^\["]*+)??\[(?P<time>[^\]]{8,40}+)\] ++'
WEB = WEB_TIME + r'(?:"[^"]*+(?<!\\)"|' + QUOTED + r'|".*?") ++(?P<status>\d\d\d) ++(?P<bytes>-?\d++|-)(?!\S)'
_AGENT = rf"(?: {QUOTED})*+"
_REQUEST = r'"(?P<method>[^ "\n]+) (?P<path>[^ \n]+)[^"\n]*"'
_ISO = r"\d{4}-\d\d-\d\dT[\d:.]+Z"

FORMATS = (
    LogFormat(
        "Envoy or Istio",
        line=rf'(?:\S+ stdout F )?\[(?P<start_time>{_ISO})\] {_REQUEST} (?P<status>\d+) (?P<flags>[^ \n]+) (?:.*?" )??'
        r'(?P<bytes_received>\d+) (?P<bytes_sent>\d+) (?P<duration>\d+) [\d-]+ "',
        chatty=True,
        start="start_time",
        duration="duration",
        duration_unit="ms",
        size="bytes_sent",
    ),
    LogFormat(
        "nginx",
        line=WEB,
        fields="rt|request_time|req_time|reqtime",
        end="time",
        duration="rt|request_time|req_time|reqtime",
        duration_unit="s",
        size="bytes",
    ),
    LogFormat(
        "ingress-nginx",
        line=rf"{WEB}{_AGENT} \d+ (?P<request_time>\d+\.\d{{3}}) \[",
        end="time",
        duration="request_time",
        duration_unit="s",
        size="bytes",
    ),
    # With several such numbers, $request_time is the one without quotation marks, and comes first.
    *(
        LogFormat(
            "nginx or gunicorn, with the request's time in seconds",
            line=rf'{WEB}(?: {QUOTED}| [^ "\n]++)*? {mark}(?P<request_time>\d{{1,5}}\.\d{{3,6}}){mark}(?!\S)',
            end="time",
            duration="request_time",
            duration_unit="s",
            size="bytes",
        )
        for mark in ("", '"')
    ),
    LogFormat(
        "Traefik",
        line=rf"{WEB}{_AGENT} \d+{_AGENT} (?P<duration>\d+)ms",
        start="time",
        duration="duration",
        duration_unit="ms",
        size="bytes",
    ),
    LogFormat("Common Log Format", line=WEB, start="time", size="bytes"),
    LogFormat(
        "HAProxy",
        line=r'[^"\n]*?:\d+ \[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+)\] (?P<frontend>[^ \n]+) (?P<backend>[^ /\n]+)/'
        r"(?P<server>[^ \n]+) (?:-?\d+/){2,4}\+?(?P<Ta>\d+) (?:(?P<status>-?\d+) )?\+?(?P<bytes_read>\d+) "
        r'(?:.* "(?P<method>[A-Z]+) (?P<path>[^ "\n]+))?',
        chatty=True,
        start="time",
        duration="Ta",
        duration_unit="ms",
        size="bytes_read",
    ),
    LogFormat(
        "AWS Application Load Balancer",
        line=rf"(?:https?|h2|grpcs?|wss?) (?P<time>{_ISO}) (?:[^ \n]+ ){{2}}(?P<target>[^ \n]+) (?:[^ \n]+ ){{3}}"
        rf'(?P<status>[^ \n]+) [^ \n]+ (?P<received_bytes>\d+) (?P<sent_bytes>\d+) (?=(?:"(?P<method>[^ \n]+) '
        rf'(?P<path>[^ \n]+))?).*" [^ \n]+ (?P<request_creation_time>{_ISO})',
        start="request_creation_time",
        end="time",
        size="sent_bytes",
    ),
    LogFormat(
        "vegeta",
        line=r"(?P<timestamp>\d{19}),(?P<code>\d{1,3}),(?P<latency>\d+),(?P<bytes_out>\d+),(?P<bytes_in>\d+),"
        r"(?:.*,\d+,(?P<method>[A-Z]+),(?P<url>[^,\n]*))?",
        chatty=True,
        start="timestamp",
        duration="latency",
        duration_unit="ns",
        size="bytes_in",
    ),
    LogFormat(
        "Gatling",
        line=r"REQUEST\t(?:.*\t)?(?P<name>[^\t\n]*)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?P<status>OK|KO)",
        chatty=True,
        start="start",
        end="end",
    ),
    LogFormat(
        "Caddy",
        fields="ts request.uri duration",
        end="ts",
        duration="duration",
        duration_unit="s",
        size="size",
    ),
    LogFormat(
        "Traefik (JSON)",
        fields="StartUTC|StartLocal Duration",
        start="StartUTC|StartLocal",
        duration="Duration",
        duration_unit="ns",
        size="DownstreamContentSize",
    ),
    LogFormat(
        "Envoy or Istio (JSON)",
        fields="start_time duration response_flags|upstream_service_time|upstream_host",
        start="start_time",
        duration="duration",
        duration_unit="ms",
        size="bytes_sent",
    ),
    LogFormat(
        "nginx (JSON)",
        fields="request_time msec|time_iso8601|time_local|time|timestamp|@timestamp body_bytes_sent|bytes_sent",
        end="msec|time_iso8601|time_local|time|timestamp|@timestamp",
        duration="request_time",
        duration_unit="s",
        size="body_bytes_sent|bytes_sent",
    ),
    LogFormat(
        "CloudFront",
        fields="date time x-edge-location time-taken",
        end="date+time",
        duration="time-taken",
        duration_unit="s",
        size="sc-bytes",
    ),
    LogFormat(
        "IIS",
        fields="date time time-taken s-port|s-sitename|sc-substatus|sc-win32-status",
        end="date+time",
        duration="time-taken",
        duration_unit="ms",
        size="sc-bytes",
    ),
    LogFormat("Heroku's router", fields="time dyno connect service", end="time", duration="service", size="bytes"),
    LogFormat(
        "k6",
        fields="metric_name|metric metric_value|data.value timestamp|data.time",
        end="timestamp|data.time",
        duration="metric_value|data.value",
        duration_unit="ms",
        rows=("metric_name|metric=http_req_duration", "type=Point"),
    ),
    LogFormat(
        "JMeter",
        fields="timeStamp elapsed label responseCode|success",
        start="timeStamp",
        duration="elapsed",
        duration_unit="ms",
        size="bytes",
        rows=("responseMessage!=Number of samples in transaction*",),
    ),
    LogFormat("JMeter", fields="ts t lb rc|s", start="ts", duration="t", duration_unit="ms", size="by"),
    LogFormat(
        "hey",
        fields="response-time Response-delay offset",
        start="offset",
        time_unit="s",
        duration="response-time",
        duration_unit="s",
    ),
    LogFormat(
        "vegeta (JSON)",
        fields="seq code timestamp latency bytes_in",
        start="timestamp",
        duration="latency",
        duration_unit="ns",
        size="bytes_in",
    ),
    LogFormat(
        "HAR",
        fields="startedDateTime time request.url",
        start="startedDateTime",
        duration="time",
        duration_unit="ms",
        size="response.bodySize",
        missing="-1",
    ),
    LogFormat(
        "vLLM's benchmark",
        fields="start_times ttfts itls output_lens",
        start="start_times",
        time_unit="s",
        duration="ttfts+itls",
        duration_unit="s",
        size="output_lens",
        rows=("errors=",),
    ),
    LogFormat(
        "vLLM's benchmark, without start times",
        fields="num_prompts|ttfts model_id|input_lens",
        refusal="it does not say when each request started. Save one run with --save-detailed, in a recent vLLM",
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
    LogFormat(
        "Locust's statistics",
        fields="Requests/s Failures/s",
        refusal="its rows are totals, and no row is a request. Log each request from Locust's `request` event",
    ),
    LogFormat(
        "Jaeger",
        fields="traceID spans",
        refusal="it holds spans, of which only some are requests. Export one server's as CSV, with start and duration",
    ),
)
