"""Python values to and from the JSON that server.R speaks."""

import numpy as np
import pandas as pd

R_TYPES = {"b": "logical", "i": "integer", "u": "integer", "f": "double"}


def encode(value):
    if value is None:
        return {"type": "null"}
    if isinstance(value, pd.DataFrame):
        columns = {name: encode(column.reset_index(drop=True)) for name, column in value.items()}
        return {"type": "frame", "values": columns}
    if isinstance(value, dict):
        return {"type": "list", "values": {name: encode(item) for name, item in value.items()}}
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return {
            "type": "factor",
            "values": [str(item) for item in value],
            "levels": [str(level) for level in value.dtype.categories],
            "ordered": bool(value.dtype.ordered),
        }
    array = np.asarray(value)
    kind = R_TYPES.get(array.dtype.kind, "character")
    # R reads decimals less exactly than hexadecimals.
    write = float.hex if kind == "double" else str
    items = array.ravel(order="F").tolist()
    message = {"type": kind, "values": ["NA" if pd.isna(item) else write(item) for item in items]}
    if array.ndim == 2:
        message["dim"] = list(array.shape)
    if isinstance(value, pd.Series) and all(isinstance(name, str) for name in value.index):
        message["names"] = list(value.index)
    return message


def decode(message):
    """A scalar, array, Series (named vector), DataFrame (named matrix), dict, list or text."""
    kind, values, names = message["type"], message.get("values"), message.get("names")
    if kind == "null":
        return None
    if kind == "text":
        return "\n".join(values)
    if kind in ("list", "frame"):
        items = [decode(item) for item in values]
        named = dict(zip(names, items, strict=True)) if names else items
        if kind == "frame":
            return pd.DataFrame({name: np.atleast_1d(column) for name, column in named.items()})
        return named
    if kind == "double":
        values = [float("nan" if item == "NA" else item) for item in values]
    if "dim" in message:
        matrix = np.array(values).reshape(message["dim"], order="F")
        if "rownames" in message or "colnames" in message:
            return pd.DataFrame(matrix, message.get("rownames"), message.get("colnames"))
        return matrix
    if names:
        return pd.Series(values, names)
    if len(values) == 1:
        return values[0]
    return values if kind == "character" else np.array(values)
