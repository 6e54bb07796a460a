"""The logs of proxies, load balancers and content networks."""

from psarena_plugins.logs.catalog.expressions import ISO_TIME, LIKE_THE_WEB, QUOTED, QUOTED_FIELDS, WEB
from psarena_plugins.logs.known_format import LogFormat

# A sidecar logs its service's own calls too, and a gateway nothing else. A TCP connection has no method.
_SERVED_BY_ENVOY = ("method!=-,", "upstream_cluster=inbound*")

_HAPROXY = (
    r'[^"\n]*?:\d+ \[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+)\] (?P<frontend>[^ \n]+) (?P<backend>[^ /\n]+)/'
    r"(?P<server>[^ \n]+) (?:-?\d+/){2,4}"
)
_LIKE_HAPROXY = r"\] \S+ \S+/\S+ -?\d+/"
_HAPROXY_CLF = rf'{WEB} "[^"\n]*" "[^"\n]*" \d+ (?P<ms>\d{{3}})(?: {QUOTED}){{3}}(?: -?\d+){{4}} '
_LOGGED_EARLY = (
    'with "option logasap", a time and a size marked "+" were taken before the response was sent, so they are not '
    "the totals. Log without that option"
)

FORMATS = (
    LogFormat(
        "Envoy or Istio",
        line=rf'(?:[^"\n]*? )??\[(?P<start_time>{ISO_TIME})\] "(?P<method>[^ "\n]+) (?P<path>[^ \n]+)[^"\n]*" '
        r'(?P<status>\d+) (?P<flags>[^ \n]+) (?:.*?" )??(?P<bytes_received>\d+) (?P<bytes_sent>\d+) '
        rf'(?P<duration>\d+|-) (?P<upstream_service_time>[\d-]+)(?= "){QUOTED_FIELDS}'
        r"(?: (?P<upstream_cluster>[^ \n]+))?",
        chatty=True,
        resembles=rf'\[{ISO_TIME}\] "',
        start="start_time",
        duration="duration",
        duration_unit="ms",
        size="bytes_sent",
        preferred=_SERVED_BY_ENVOY,
    ),
    LogFormat("HAProxy", line=rf"{_HAPROXY}\+\d", resembles=_LIKE_HAPROXY, refusal=_LOGGED_EARLY),
    LogFormat(
        "HAProxy",
        line=rf"{_HAPROXY}(?P<Ta>\d+) (?:(?P<status>-?\d+) )?(?P<bytes_read>\d+) "
        r'(?:.* "(?P<method>[A-Z]+) (?P<path>[^ "\n]+))?',
        chatty=True,
        resembles=_LIKE_HAPROXY,
        start="time",
        duration="Ta",
        duration_unit="ms",
        size="bytes_read",
        preferred=("status!=",),  # A TCP connection has none.
    ),
    LogFormat(
        "HAProxy, in the Common Log Format",
        line=r'.*" \d{3} \+\d+ "" "" \d+ \d{3} "',
        resembles=LIKE_THE_WEB,
        refusal=_LOGGED_EARLY,
    ),
    LogFormat(
        "HAProxy, in the Common Log Format",
        line=rf"{_HAPROXY_CLF}(?P<Ta>\d+) ",
        resembles=LIKE_THE_WEB,
        start="time+ms",
        duration="Ta",
        duration_unit="ms",
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "Traefik",
        line=rf"{WEB}{QUOTED_FIELDS} \d+{QUOTED_FIELDS} (?P<duration>\d+)ms",
        resembles=LIKE_THE_WEB,
        start="time",
        duration="duration",
        duration_unit="ms",
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "AWS Application Load Balancer",
        line=rf"(?P<type>https?|h2|grpcs?|wss?) (?P<time>{ISO_TIME}) (?:[^ \n]+ ){{2}}(?P<target>[^ \n]+) "
        r"(?:[^ \n]+ ){3}(?P<status>[^ \n]+) [^ \n]+ (?P<received_bytes>\d+) (?P<sent_bytes>\d+) "
        r'(?=(?:"(?P<method>[^ \n]+) (?P<path>[^ \n]+))?)'
        rf'.*" [^ \n]+ (?P<request_creation_time>{ISO_TIME}|-(?= "))',
        start="request_creation_time",
        end="time",
        size="sent_bytes",
        preferred=("type!=ws,wss",),
    ),
    LogFormat(
        "Traefik (JSON)",
        fields="StartUTC|StartLocal Duration",
        chatty=True,
        start="StartUTC|StartLocal",
        duration="Duration",
        duration_unit="ns",
        size="DownstreamContentSize",
    ),
    LogFormat(
        "Envoy or Istio (JSON)",
        fields="start_time duration response_flags|upstream_service_time|upstream_host",
        chatty=True,
        start="start_time",
        duration="duration",
        duration_unit="ms",
        size="bytes_sent",
        preferred=_SERVED_BY_ENVOY,
    ),
    LogFormat(
        "CloudFront",
        fields="date time x-edge-location time-taken",
        end="date+time",
        duration="time-taken",
        duration_unit="s",
        size="sc-bytes",
        preferred=("cs-protocol!=ws,wss",),
    ),
    LogFormat(
        "Heroku's router",
        fields="time dyno connect service",
        chatty=True,
        end="time",
        duration="service",
        size="bytes",
    ),
)
