# Answers one JSON request per line of standard input; the other end is __init__.py.
suppressMessages({
  library(gmm)
  library(car)
})
icuSetCollate(locale = "en_US")
pdf(NULL)

local({
  decode <- function(v) {
    values <- unlist(v$values)
    switch(v$type,
      frame = as.data.frame(lapply(v$values, decode), check.names = FALSE),
      list = lapply(v$values, decode),
      null = NULL,
      factor = factor(values, levels = unlist(v$levels), ordered = v$ordered),
      {
        if (v$type == "character") values[values == "NA"] <- NA
        values <- suppressWarnings(as.vector(values, v$type))
        if (is.double(values)) values[is.nan(values)] <- NA
        if (!is.null(v$dim)) dim(values) <- unlist(v$dim)
        if (!is.null(v$colnames)) colnames(values) <- unlist(v$colnames)
        if (!is.null(v$names)) names(values) <- unlist(v$names)
        values
      }
    )
  }

  encode <- function(x) {
    if (is.null(x) || is.function(x) || is.environment(x)) return(list(type = "null"))
    if (is.language(x)) x <- deparse(x)
    if (is.factor(x)) x <- as.character(x)
    out <- if (is.list(x)) {
      list(type = if (is.data.frame(x)) "frame" else "list", values = unname(lapply(x, encode)))
    } else {
      # Hexadecimal would do too, but recorded files are meant to be read.
      list(type = typeof(x), values = I(if (is.double(x)) sprintf("%.17g", x) else as.vector(x)))
    }
    if (!is.null(names(x))) out$names <- I(names(x))
    if (!is.list(x) && length(dim(x)) == 2) {
      out$dim <- dim(x)
      if (!is.null(rownames(x))) out$rownames <- I(rownames(x))
      if (!is.null(colnames(x))) out$colnames <- I(colnames(x))
    }
    out
  }

  answer <- function(request) {
    if (request$fresh) rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    list2env(lapply(request$variables, decode), globalenv())
    value <- NULL
    text <- capture.output(for (statement in parse(text = request$code, keep.source = FALSE)) {
      value <- withVisible(eval(statement, globalenv()))
      if (request$printed && value$visible) print(value$value)
    })
    if (request$printed) list(type = "text", values = I(text)) else encode(if (value$visible) value$value)
  }

  input <- file("stdin", "r", encoding = "UTF-8")
  while (length(line <- readLines(input, 1))) {
    reply <- tryCatch(
      suppressMessages(suppressWarnings(answer(jsonlite::parse_json(line)))),
      error = function(e) list(type = "error", message = conditionMessage(e))
    )
    cat(jsonlite::toJSON(reply, auto_unbox = TRUE, na = "null"), "\n", sep = "")
  }
})
