"""A stand-in for Open-Meteo on loopback."""

import json
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit


class OpenMeteo(HTTPServer):
    """Answers 8 m/s for the forecast, and N m/s for what was forecast N days before."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1/forecast"
        self.queries, self.reply, self.chunked = [], None, False
        self.answers_null = False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        status, body = self.server.reply or (
            200,
            json.dumps(answer(query, self.server.answers_null)),
        )
        self.send_response(status)
        if self.server.chunked:
            self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


def answer(query, null):
    if "start_date" in query:
        first, last = (
            int(datetime.fromisoformat(query[key] + "T00:00Z").timestamp())
            for key in ("start_date", "end_date")
        )
        times = range(first, last + 86400, 3600)
    else:
        hour = int(time.time() // 3600)
        before, after = int(query["past_hours"]), int(query["forecast_hours"])
        times = range(3600 * (hour - before), 3600 * (hour + after), 3600)
    hourly, units = {"time": list(times)}, {"time": "unixtime"}
    for name in query["hourly"].split(","):
        value = int(name[-1]) if "previous_day" in name else 8
        hourly[name] = [None if null else value] * len(times)
        units[name] = "m/s" if "speed" in name else "°"
    return {"hourly_units": units, "hourly": hourly}
