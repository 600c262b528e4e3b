"""Arrow's categorical columns, in a form that every supported pyarrow gives to pandas."""

import pyarrow as pa


def with_plain_categories(table: pa.Table) -> pa.Table:
    """The table with signed codes and ordinary strings in its categorical columns.

    Polars gives unsigned codes and string views, which pyarrow up to 21 does not convert.
    """
    for position, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and (chunks := table.column(position).chunks):
            table = table.set_column(position, field.name, pa.chunked_array(map(_plain, chunks)))
    return table


def _plain(chunk: pa.DictionaryArray) -> pa.DictionaryArray:
    labels = chunk.dictionary
    if pa.types.is_string_view(labels.type):
        labels = pa.array(labels.to_pylist(), pa.large_string())
    codes = chunk.indices.cast(pa.int32())
    return pa.DictionaryArray.from_arrays(codes, labels, ordered=chunk.type.ordered)
