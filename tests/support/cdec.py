"""A stand-in for CDEC.

Readings follow recorded replies. No recorded search page was at hand, so its table has the
columns that other clients read from it.
"""

import pandas as pd

HEADERS = ["ID", "Station Name", "River Basin", "County", "Longitude", "Latitude"]
HEADERS += ["Elevation<br>Feet", "Operator", "Map"]
SENSORS = {"3": ("swe_mm", "SNOW WC"), "82": ("revised_mm", "SNO ADJ")}


class MockCdec:
    """Readings are frames of `date`, `swe_mm` and perhaps `revised_mm` and `flag`."""

    def __init__(self):
        self.stations = {}
        self.readings = {}
        self.units = "INCHES"

    def add(self, code, latitude, longitude, readings=None, elevation_m=3000, name="A"):
        self.readings[code] = readings
        link = f'<a href="/dynamicapp/staMeta?station_id={code}">{code}</a>'
        feet = f"{elevation_m / 0.3048:,.0f}"
        self.stations[code] = [link, name, "A R", "MONO", longitude, latitude, feet, "DWR", ""]

    def search(self):
        head = "".join(f"<th>{header}</th>" for header in HEADERS)
        rows = ("".join(f"<td>{cell}</td>" for cell in row) for row in self.stations.values())
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f"<html><body><table><tr><td>Menu</td></tr></table>{table}</body></html>".encode()

    def data(self, query):
        return [
            value
            for code in query["Stations"].split(",")
            for sensor in query["SensorNums"].split(",")
            for value in self._values(code, sensor, query)
        ]

    def _values(self, code, sensor, query):
        rows, (column, kind) = self.readings.get(code), SENSORS[sensor]
        if rows is None or column not in rows or query["dur_code"] != "D":
            return
        for row in rows[rows["date"].between(query["Start"], query["End"])].to_dict("records"):
            day, before = row["date"], row["date"] - pd.Timedelta(days=1)
            yield {
                "stationId": code,
                "durCode": "D",
                "SENSOR_NUM": int(sensor),
                "sensorType": kind,
                "date": f"{day.year}-{day.month}-{day.day} 00:00",
                "obsDate": f"{before.year}-{before.month}-{before.day} 00:00",
                "value": -9999 if pd.isna(row[column]) else round(row[column] / 25.4, 6),
                "dataFlag": row.get("flag", " "),
                "units": self.units,
            }
