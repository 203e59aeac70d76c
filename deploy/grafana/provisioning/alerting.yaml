# Written by `pvstation install`, and replaced by the next one.
{% macro rule(name, title, summary, query, seconds, above=none, below=none, no_data="OK") %}
      - uid: pvstation-{{ key }}-{{ name }}
        title: {{ (plant ~ ": " ~ title) | literal }}
        annotations:
          summary: {{ summary | quoted }}
        isPaused: {{ paused | quoted }}
        for: 2m
        noDataState: {{ no_data }}
        execErrState: Error
        condition: C
        data:
          - refId: A
            datasourceUid: pvstation
            relativeTimeRange: {from: {{ [seconds, 3 * interval] | max }}, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: {{ query | quoted }}
          - refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, expression: A, reducer: last}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
{% if above is none %}
                - evaluator: {type: lt, params: [{{ below }}]}
{% else %}
                - evaluator: {type: gt, params: [{{ above }}]}
{% endif %}
{% endmacro %}
apiVersion: 1
groups:
  - name: {{ plant | literal }}
    orgId: 1
    folder: pvstation
    interval: 1m
    rules:
{{ rule(
    "station", "station silent",
    "The station sends nothing, or cannot store its readings. Run pvstation status on it.",
    'SELECT max("store_ok") FROM "station_health" WHERE ' ~ this_plant ~ ' AND $timeFilter',
    600, below=1, no_data="Alerting") -}}
{{ rule(
    "health", "station needs attention",
    "The station has a problem with a device, its clock, its estimates or InfluxDB. The dashboard"
        ~ " Station health and pvstation status give the cause and the remedy.",
    'SELECT max("healthy") FROM "station_health" WHERE ' ~ this_plant ~ ' AND $timeFilter',
    1800, below=1) -}}
{% if inverters %}
{{ rule(
    "inverter", "inverter silent in daylight",
    "{{ $labels.device }} is silent, asleep, at fault or measures nothing, although the sun is up.",
    'SELECT min("silent_in_daylight") FROM "device_health" WHERE ' ~ this_plant
        ~ ' AND ' ~ inverters ~ ' AND $timeFilter GROUP BY "device"',
    1800, above=0) -}}
{% endif %}
{% if weather %}
{{ rule(
    "weather", "weather station silent",
    "{{ $labels.device }} does not answer or measures nothing, so the model has no weather from it.",
    'SELECT max("measuring") FROM "device_health" WHERE ' ~ this_plant
        ~ ' AND ' ~ weather ~ ' AND $timeFilter GROUP BY "device"',
    900, below=1) -}}
{% endif %}
