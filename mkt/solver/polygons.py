"""Convex polygons as tuples of corners. An interval is a polygon with two corners, and a point has one."""

from math import hypot

Point = tuple[float, float]
Polygon = tuple[Point, ...]
HalfPlane = tuple[float, float, float]  # a, b, c for a x + b y ≤ c


def box(left: float, right: float, bottom: float, top: float) -> Polygon:
    return tuple(dict.fromkeys([(left, bottom), (right, bottom), (right, top), (left, top)]))


def clip(polygon: Polygon, sides: list[HalfPlane], tolerance: float) -> Polygon:
    """What lies inside all the sides. A corner within the tolerance of a side counts as on it."""
    for a, b, c in sides:
        for x, y in polygon:
            if a * x + b * y > c:
                break
        else:
            continue
        margin, kept = tolerance * hypot(a, b), []
        x_before, y_before = polygon[-1 if len(polygon) > 2 else 0]  # an interval has one edge, not two
        before = a * x_before + b * y_before - c
        for x, y in polygon:
            here = a * x + b * y - c
            if (here > margin and before < -margin) or (before > margin and here < -margin):
                share = here / (here - before)
                kept.append((x + share * (x_before - x), y + share * (y_before - y)))
            if here <= margin:
                kept.append((x, y))
            x_before, y_before, before = x, y, here
        polygon = tuple(kept)
    return polygon


def centre(polygon: Polygon) -> Point:
    return sum(x for x, _ in polygon) / len(polygon), sum(y for _, y in polygon) / len(polygon)


def borders(polygon: Polygon) -> list[Polygon]:
    """A polygon's edges, or an interval's ends."""
    if len(polygon) <= 2:
        return [(corner,) for corner in polygon]
    return [(polygon[index - 1], corner) for index, corner in enumerate(polygon)]


def thickness(polygon: Polygon, *, flat: bool) -> float:
    """About the least width of a polygon; for a `flat` one, its length."""
    if len(polygon) < (2 if flat else 3):
        return 0.0
    (x0, y0), (x_before, y_before), perimeter, area = polygon[0], polygon[-1], 0.0, 0.0
    for x, y in polygon:
        perimeter += hypot(x - x_before, y - y_before)
        area += (x_before - x0) * (y - y0) - (x - x0) * (y_before - y0)
        x_before, y_before = x, y
    return perimeter / 2 if flat or not perimeter else abs(area) / perimeter


def rounded(point: Point, tolerance: float) -> tuple[int, int]:
    return round(point[0] / tolerance), round(point[1] / tolerance)
