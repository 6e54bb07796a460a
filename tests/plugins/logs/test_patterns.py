"""The option `log_pattern`, in each of its languages."""

from pathlib import Path

import pytest

import psarena

COMBINED = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'
)
OF_APACHE = r"%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\""
OF_GUNICORN = '%(h)s %(l)s %(u)s %(t)s "%(r)s" %(s)s %(b)s "%(f)s" "%(a)s"'

# Each has a pattern, the line that its server would write, and the tick of its clock.
LAYOUTS = {
    "nginx": (
        f"{COMBINED} $upstream_response_time $request_time",
        lambda each: f"{each.web('end')} 0.010, 0.020 {each.took / 1000:.3f}",
        1,
    ),
    "nginx's whole directive": (
        f"log_format timed '{COMBINED} '\n    '$msec ${{request_time}}s';",
        lambda each: f"{each.web('end')} {each.end / 1000:.3f} {each.took / 1000:.3f}s",
        1e-6,
    ),
    "nginx with bars and no quotation marks": (
        "$msec|$request|$http_x_forwarded_for $http_user_agent $bytes_sent $request_time",
        lambda each: f"{each.end / 1000:.3f}|GET / HTTP/1.1|a, b Agent 1 (X 2) {each.size} {each.took / 1000:.3f}",
        1e-6,
    ),
    "nginx as JSON": (
        """log_format j escape=json '{"at":"$msec","n":$bytes_sent,"ua":"$http_user_agent","t":$request_time}';""",
        lambda each: f'{{"at":"{each.end / 1000:.3f}","n":{each.size},"ua":"a \\"b\\"","t":{each.took / 1000:.3f}}}',
        1e-6,
    ),
    "Apache": (f"{OF_APACHE} %T/%D", lambda each: f"{each.web('start')} {each.took // 1000}/{each.took * 1000}", 1),
    "Apache's whole directive": (
        f'LogFormat "{OF_APACHE} %{{ms}}T" timed',
        lambda each: f"{each.web('start')} {each.took}",
        1,
    ),
    "Apache with a time of its own": (
        r"[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t]\t%O\t%{us}T",
        lambda each: f"[{each.date('start', '%d/%b/%Y %H:%M:%S.{ms} +0000')}]\t{each.size}\t{each.took * 1000}",
        1e-6,
    ),
    "Apache with the end": ("%{end:msec}t %B %D", lambda each: f"{each.end} {each.size} {each.took * 1000}", 1e-6),
    "Apache with both ends": (
        "%{begin:usec}t %{end:usec}t %B",
        lambda each: f"{each.start * 1000} {each.end * 1000} {each.size}",
        1e-6,
    ),
    "gunicorn": (f"{OF_GUNICORN} %(D)s", lambda each: f"{each.web('end')} {each.took * 1000}", 1),
    "named groups": (
        r"(?i)DONE (?<end>\S+) \((?P<bytes>\d+) (bytes|B)\) in (?P<duration>\S+)",
        lambda each: f"worker 3: done {each.date('end')} ({each.size} bytes) in {each.took}ms",
        1e-6,
    ),
    "named groups for numbers": (
        r"^(?P<end>\d+);(?P<size>\d+);(?P<duration_ms>\d+)\s*$",
        lambda each: f"{each.end};{each.size};{each.took}",
        1e-6,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_pattern_says_what_each_field_means(log_of, requests, check, layout):
    pattern, line, tick = LAYOUTS[layout]
    text = "".join(line(each) + "\n" for each in requests)
    check(log_of(text, log_pattern=pattern), within=tick)
    check(log_of("starting\n" + text, log_pattern=pattern), within=tick, cautions=["1 line, first line 1"])


def test_its_variables_are_columns(log_of, requests):
    pattern, line, _ = LAYOUTS["nginx"]
    text = "".join(line(each) + "\n" for each in requests)
    log = log_of(text, log_pattern=pattern, delay_column="upstream_response_time", where=["path=/a", "status=200"])
    assert log.delays.tolist() == pytest.approx([0.03] * len(requests))


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("time size", "no variable"),
        ("(?P<time>", "not a valid regular expression"),
        (r"(?P<time>\d)(?P=time)", "refers back"),
        ("$remote_addr $status", "no time stamp"),
        (f"{COMBINED} $request_time", "no line matches.*as far as http_user_agent"),
    ],
)
def test_a_wrong_pattern_names_its_fault(log_of, requests, pattern, message):
    with pytest.raises(psarena.InputError, match=message):
        log_of(requests[0].web("end") + "\n", log_pattern=pattern)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14 09:10:00.021 INFO served /a 1200 35\n2025-03-14 09:10:01.021 INFO served /b 900 12\n",
        "served\nserved\n",
        "a=1 b=2 c=3\na=2 b=3 c=4\n",
    ],
)
def test_an_unknown_layout_is_refused_with_a_pattern(log_of, text):
    with pytest.raises(psarena.InputError, match='log_pattern = "'):
        log_of(text)


def test_the_pattern_that_a_refusal_shows_works(cli):
    Path("log").write_text(
        "2025-03-14 09:10:00.021 INFO served /a 1200 35\n2025-03-14 09:10:01.021 INFO served /b 900 12\n"
    )
    shown = " ".join(cli("trace", "log").output.split()).partition('--log-pattern "')[2].partition('"')[0]
    assert cli("trace", "log", "--log-pattern", shown).exit_code == 0
