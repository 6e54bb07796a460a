"""The logs of web servers and application servers."""

from psarena_plugins.logs.catalog.expressions import LIKE_THE_WEB, QUOTED, QUOTED_FIELDS, WEB
from psarena_plugins.logs.known_format import LogFormat

_KEYED_TIME = "rt|request_time|req_time|reqtime"
_ANY_STAMP = "time|timestamp|@timestamp"
_NGINX_STAMP = f"msec|time_iso8601|time_local|{_ANY_STAMP}"
_BYTES = "body_bytes_sent|bytes_sent"

# nginx always writes seconds with a fraction. A whole number under the same name is Apache's %D, %{ms}T or %T.
_OF_APACHE = ("us", "ms", "s")
_NOT_OF_NGINX = ("ms", "us", "s")

_OTHER_FIELDS = rf'(?: "[^"\n]*+(?<!\\)"| [^ "\n]++| (?="[^"\n]*+(?<=\\)"){QUOTED})*?'
_SECONDS = r'\d{1,5}\.\d{3,6}(?=[",]?(?!\S))'
# From the first field that is a time in seconds to the last.
_BARE_TIMES = rf'{_OTHER_FIELDS} "?(?P<request_time>{_SECONDS}(?:(?!\n)[",]?{_OTHER_FIELDS} "?{_SECONDS})*+)'

_UWSGI = (
    r".*?\[pid: \d+\|app: [^\]]*+\] .*? bytes\} \[(?P<time>[^\]]++)\] (?P<method>\S*) (?P<path>.*?) => "
    r"generated (?P<bytes>\d+) bytes in (?P<duration>\d+) UNIT[^\n]*?\(\S* (?P<status>\d+)\)"
)

FORMATS = (
    LogFormat(
        "Apache",
        line=WEB,
        resembles=LIKE_THE_WEB,
        fields=_KEYED_TIME,
        when=(f"{_KEYED_TIME}!=*.*",),
        start="time",
        either_end=True,
        duration=_KEYED_TIME,
        duration_unit="s",
        whole_units=_OF_APACHE,
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "nginx",
        line=WEB,
        resembles=LIKE_THE_WEB,
        fields=_KEYED_TIME,
        end="time",
        duration=_KEYED_TIME,
        duration_unit="s",
        whole_units=_NOT_OF_NGINX,
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "ingress-nginx",
        line=rf"{WEB}{QUOTED_FIELDS} \d+ (?P<request_time>\d+\.\d{{3}}) \[",
        # A connection to a TCP service is logged too, with a date and its protocol.
        resembles=rf"^(?!.*\] (?:TCP|UDP) \d{{3}} ).*?(?:{LIKE_THE_WEB})",
        end="time",
        duration="request_time",
        duration_unit="s",
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "nginx or gunicorn, with the request's time in seconds",
        line=rf"{WEB}(?:{_BARE_TIMES})?",
        resembles=LIKE_THE_WEB,
        fields="request_time",
        end="time",
        duration="request_time",
        longest=True,
        duration_unit="s",
        size="bytes",
        zero="-",
    ),
    LogFormat(
        "Common Log Format", line=WEB, resembles=LIKE_THE_WEB, start="time", either_end=True, size="bytes", zero="-"
    ),
    *(
        LogFormat(
            "uWSGI",
            line=_UWSGI.replace("UNIT", word),
            chatty=True,
            resembles=r"\[pid:.*\|app:",
            start="time",
            duration="duration",
            duration_unit=unit,
            size="bytes",
        )
        for word, unit in (("msecs", "ms"), ("micros", "us"))
    ),
    LogFormat(
        "OpenStack",
        line=r'.*?(?P<time>\d{4}-\d\d-\d\d \d\d:[\d:.]+) \d+ INFO [^"\n]*"(?P<method>[A-Z]+) (?P<path>\S+)[^"\n]*" +'
        r"status: (?P<status>\d+) +len: (?P<len>\d+) (?:microversion: \S+ )?time: (?P<duration>[\d.]+)",
        chatty=True,
        resembles=r" len: \d",
        end="time",
        duration="duration",
        duration_unit="s",
        size="len",
    ),
    # An error, and a proxy's own call, repeat the request and its duration under another logger.
    LogFormat(
        "Caddy",
        fields="ts request.uri duration",
        chatty=True,
        end="ts",
        duration="duration",
        duration_unit="s",
        whole_units=("ms", "ns"),
        size="size",
        preferred=("logger=http.log.access*",),
    ),
    LogFormat(
        "Apache (JSON)",
        fields=f"request_time {_ANY_STAMP} {_BYTES}",
        when=("request_time!=*.*",),
        chatty=True,
        start=_ANY_STAMP,
        either_end=True,
        duration="request_time",
        duration_unit="s",
        whole_units=_OF_APACHE,
        size=_BYTES,
        zero="-",
    ),
    LogFormat(
        "nginx (JSON)",
        fields=f"request_time {_NGINX_STAMP} {_BYTES}",
        chatty=True,
        end=_NGINX_STAMP,
        duration="request_time",
        duration_unit="s",
        whole_units=_NOT_OF_NGINX,
        size=_BYTES,
        zero="-",
    ),
    # These have the labels that are recommended for LTSV.
    LogFormat(
        "Apache",
        fields="time reqtime_microsec",
        start="time",
        duration="reqtime_microsec",
        duration_unit="us",
        size="size",
        zero="-",
    ),
    LogFormat(
        "nginx",
        fields="time reqtime status|uri|req",
        end="msec|time",
        duration="reqtime",
        duration_unit="s",
        whole_units=_NOT_OF_NGINX,
        size=f"size|{_BYTES}",
        zero="-",
    ),
    LogFormat(
        "IIS",
        fields="date time time-taken s-port|s-sitename|sc-substatus|sc-win32-status",
        end="date+time",
        duration="time-taken",
        duration_unit="ms",
        size="sc-bytes",
    ),
)
