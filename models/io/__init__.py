"""Reading and writing the files of the field."""

READ_KINDS = ("recovery", "recapture", "multistate", "live_dead", "known_fate", "closed", "popan")
# The keywords of `read`, which the command line and model files pass on.
READ_OPTIONS = (
    "kind", "groups", "labels", "counts", "occasions", "intervals", "protocol", "first_year", "sheet", "encoding",
    "id", "date", "every", "starts", "date_order", "site", "order", "occasion", "dead", "where", "recode",
    "covariates", "states", "state", "followed",
)  # fmt: skip
# Where the flag has another name: `likelihood fit --covariates` is a file of covariates by occasion.
FLAGS = {"covariates": "individual"}
