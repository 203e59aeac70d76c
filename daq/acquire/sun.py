"""Solar elevation, accurate enough to tell night from day without loading pvlib."""

from math import asin, atan2, cos, degrees, radians, sin

from model.plant import Site


def sun_elevation(site: Site, time: float) -> float:
    """Solar elevation in degrees, within 0.1, at a time in Unix seconds.

    These are the low-precision formulae of the Astronomical Almanac, without refraction. See
    Michalsky (1988), Solar Energy 40(3), 227-235.
    """
    days = (time - 946_728_000) / 86400  # since J2000.0
    anomaly = radians(357.528 + 0.9856003 * days)
    longitude = radians(280.460 + 0.9856474 * days + 1.915 * sin(anomaly) + 0.02 * sin(2 * anomaly))
    obliquity = radians(23.439 - 4e-7 * days)
    declination = asin(sin(obliquity) * sin(longitude))
    ascension = atan2(cos(obliquity) * sin(longitude), cos(longitude))
    hour_angle = radians(280.46061837 + 360.98564736629 * days + site.longitude) - ascension
    latitude = radians(site.latitude)
    sine = sin(latitude) * sin(declination) + cos(latitude) * cos(declination) * cos(hour_angle)
    return degrees(asin(max(-1.0, min(1.0, sine))))
