"""What load testers, benchmarks and browsers write.

`LogFormat` explains the keywords. In a condition, `a|b` is the first of those fields that the log has, commas separate
the values that match, `*` is any text, and no value is an empty cell: `_fromCache=,false` means empty or false.
"""

from psarena_plugins.logs.known_format import LogFormat

# JMeter's message on a row that totals several requests, and the labels of its rows that are only for debugging.
_TRANSACTION = "Number of samples in transaction*"
_DEBUG = "Debug Sampler*,Debug PostProcessor*"
_ONLY_TRANSACTIONS = (
    "The rows are JMeter's transactions, and each was taken as one request. If one holds several requests or a "
    'pause, save the samples themselves: turn off "Generate parent sample".'
)
_AIPERF_ERROR = "error.type|error.message|error.code"

FORMATS = (
    # vegeta's CSV has no header, so it is known by its lines: 19 digits are a time in nanoseconds.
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
        "vegeta (JSON)",
        fields="seq code timestamp latency bytes_in",
        start="timestamp",
        duration="latency",
        duration_unit="ns",
        size="bytes_in",
    ),
    LogFormat(
        "Gatling",
        line=r"REQUEST\t(?:.*\t)?(?P<name>[^\t\n]*)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?P<status>OK|KO)",
        chatty=True,
        resembles=r"^REQUEST\t",
        start="start",
        end="end",
    ),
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
        # Among samples that have an address, one with none ran inside JMeter or went to another kind of server.
        preferred=(f"label!={_DEBUG}", f"responseMessage!={_TRANSACTION}", "URL!=null"),
        doubtful=f"responseMessage={_TRANSACTION}",
        caution=_ONLY_TRANSACTIONS,
        thread="threadName",
        label="label",
    ),
    # The same in JMeter's XML, whose attributes have short names: `rc` is the response code, and `s` is success.
    LogFormat(
        "JMeter",
        fields="ts t lb rc|s",
        start="ts",
        duration="t",
        duration_unit="ms",
        size="by",
        preferred=(f"lb!={_DEBUG}", f"rm!={_TRANSACTION}"),
        doubtful=f"rm={_TRANSACTION}",
        caution=_ONLY_TRANSACTIONS,
        thread="tn",
        label="lb",
        failed=("s=false", "rc=408,499", "rc>=500"),
    ),
    LogFormat(
        "hey",
        fields="response-time Response-delay offset",
        start="offset",
        time_unit="s",
        duration="response-time",
        duration_unit="s",
    ),
    # Over HTTP/2 Chrome does not know the body's size. What came from a cache or from the page reached no server.
    LogFormat(
        "HAR",
        fields="startedDateTime time request.url",
        start="startedDateTime",
        duration="time",
        duration_unit="ms",
        size="response.bodySize|response._transferSize|response.content.size",
        missing="-1",
        rows=(
            "_fromCache=,false",
            "_fetchType!=*Cache",
            "response._fetchedViaServiceWorker!=true",
            "request.url!=data:*,blob:*,about:*,file:*,*-extension:*",
        ),
        preferred=("time!=0", "request.url!=ws:*,wss:*"),
    ),
    LogFormat(
        "vLLM's benchmark, of several runs",
        fields="num_prompts start_times",
        refusal="each of its lines is a whole run. Give one of them",
    ),
    # A request that failed may have an empty message, and then only its lack of tokens shows it.
    LogFormat(
        "vLLM's benchmark",
        fields="start_times ttfts itls output_lens",
        start="start_times",
        time_unit="s",
        # The time to the first token, plus the latencies between tokens.
        duration="ttfts+itls",
        duration_unit="s",
        size="output_lens",
        rows=("errors=", "output_lens!=0"),
        failed=("errors!=", "output_lens=0"),
    ),
    LogFormat(
        "vLLM's benchmark, without start times",
        fields="num_prompts|ttfts model_id|input_lens",
        refusal="it does not say when each request started. Save one run with --save-detailed, in a recent vLLM",
    ),
    LogFormat(
        "GuideLLM",
        lists=("successful", "errored", "incomplete"),
        fields="list request_latency output_tokens request_start_time|start_time",
        start="request_start_time|start_time",
        end="request_end_time|end_time",
        duration="request_latency",
        duration_unit="s",
        size="output_tokens",
        rows=("list=successful",),
        failed=("list!=successful",),
    ),
    LogFormat(
        "AIPerf",
        fields="metadata.request_start_ns metrics.request_latency.value",
        start="metadata.request_start_ns",
        end="metadata.request_end_ns",
        time_unit="ns",
        duration="metrics.request_latency.value",
        duration_unit="ms",
        size="metrics.output_sequence_length.value|metrics.output_token_count.value",
        rows=(f"{_AIPERF_ERROR}=", "metadata.was_cancelled!=true"),
        failed=(f"{_AIPERF_ERROR}!=", "metadata.was_cancelled=true"),
    ),
    LogFormat(
        "Locust's statistics",
        fields="Requests/s Failures/s",
        refusal="its rows are totals, and no row is a request. Log each request from Locust's `request` event",
    ),
)
