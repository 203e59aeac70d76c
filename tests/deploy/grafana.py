"""What Grafana does with its files, as far as its manual says, for want of the server itself."""

import json
import re

import yaml


def dashboards(root):
    paths = (root / "etc/grafana/provisioning/dashboards/pvstation").glob("*.json")
    return {path.stem: json.loads(path.read_text()) for path in paths}


def rules(root):
    """The alert rules by the last word of their uid."""
    text = (root / "etc/grafana/provisioning/alerting/pvstation.yaml").read_text()
    return {rule["uid"].split("-")[-1]: rule for rule in yaml.safe_load(text)["groups"][0]["rules"]}


class Datasource:
    """Sends queries to the database that the installed datasource names."""

    def __init__(self, root, influxd):
        text = (root / "etc/grafana/provisioning/datasources/pvstation.yaml").read_text()
        (source,) = yaml.safe_load(text)["datasources"]
        assert source["url"] == influxd.url
        self.uid, self._influxd = source["uid"], influxd
        self._database = source["jsonData"]["dbName"]

    def rows(self, query, start=0, end=0, interval=60, **variables):
        """Each variable is a list of the values chosen."""
        for name, values in variables.items():
            escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values]
            choice = escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"
            query = query.replace(f"${{{name}:regex}}", choice)
        query = query.replace("$timeFilter", f"time >= {start}000ms and time <= {end}000ms")
        return self._influxd.rows(self._database, query.replace("$__interval", f"{interval}s"))

    def firing(self, rule, now):
        """The devices for which a rule's condition holds; None stands for the whole station."""
        steps = {step["refId"]: step for step in rule["data"]}
        threshold = steps[rule["condition"]]["model"]
        reduction = steps[threshold["expression"]]["model"]
        query = steps[reduction["expression"]]
        assert (threshold["type"], reduction["reducer"]) == ("threshold", "last")
        assert (query["datasourceUid"], query["model"]["rawQuery"]) == (self.uid, True)
        window = query["relativeTimeRange"]
        rows = self.rows(query["model"]["query"], now - window["from"], now - window["to"])
        if not rows:
            return {None} if rule["noDataState"] == "Alerting" else set()
        test = threshold["conditions"][0]["evaluator"]
        sign = {"gt": 1, "lt": -1}[test["type"]]
        return {
            row.get("device") for row in rows if sign * (numbers(row)[0] - test["params"][0]) > 0
        }


def numbers(row):
    """A row's selected values, without its time and tags."""
    return [
        value
        for key, value in row.items()
        if key not in ("time", "device", "array", "origin", "quantity")
    ]
