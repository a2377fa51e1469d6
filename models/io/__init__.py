"""Reading and writing the files of the field."""

# The keywords of `read`, which the command line and model files pass on.
READ_OPTIONS = (
    "kind", "groups", "labels", "counts", "occasions", "intervals", "protocol", "first_year", "sheet", "encoding",
    "id", "date", "every", "starts", "date_order", "site", "order", "occasion", "dead", "where", "recode",
)  # fmt: skip
