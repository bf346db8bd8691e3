#let report = json(bytes(sys.inputs.report))
#let accent = rgb("#0b5c8a")
#let muted = luma(95)
#let sans = ("Liberation Sans", "Arial", "Helvetica", "Libertinus Serif")

#set document(title: report.title)
#set text(font: sans, size: 9.5pt, lang: report.language)
#set page(paper: "a4", margin: (x: 17mm, top: 17mm, bottom: 20mm), footer: context {
  set text(7.5pt, fill: muted)
  grid(columns: (1fr, auto), column-gutter: 1em, [#report.title · #report.stamp], counter(page).display("1 / 1", both: true))
})
#show heading.where(level: 1): set text(12pt, fill: accent)
#show heading.where(level: 2): set text(10pt)
#show heading: set block(above: 1.5em, below: 0.7em, sticky: true)

// Lets a long name without spaces break inside a table cell.
#let breakable(words) = words.replace(regex("\\S{24}"), found => found.text + "\u{200b}")
#let rules = (x, y) => (bottom: 0.3pt + luma(205))

#let pairs(rows, size: 9pt, columns: auto, align: (left, right)) = {
  set text(size)
  if columns == auto {
    columns = if rows.any(row => row.last().len() > 30) { (auto, 1fr) } else { (1fr, auto) }
  }
  table(columns: columns, align: align, stroke: rules, inset: (x: 3pt, y: 3.2pt), ..rows.flatten().map(breakable))
}

#let halves(rows, ..options) = {
  let half = calc.ceil(rows.len() / 2)
  grid(columns: (1fr, 1fr), column-gutter: 7mm, pairs(rows.slice(0, half), ..options), pairs(rows.slice(half), ..options))
}

#let data(one) = block(breakable: one.rows.len() > 14, above: 1.5em, {
  heading(level: 2, one.title)
  let count = one.labels.len()
  let pad = if count > 11 { 2.5pt } else { 4pt }
  set text(if count > 11 { 6.6pt } else if count > 8 { 7.4pt } else { 8.4pt })
  let heads = one.labels.zip(one.units).map(((label, unit)) => strong(label) + if unit != "" { linebreak() + text(fill: muted, unit) })
  let last = if one.has_total { one.rows.len() } else { -1 }
  show table.cell.where(y: calc.max(last, 0)): set text(weight: if last > 0 { "bold" } else { "regular" })
  context {
    // Each column gets what its longest word needs; long texts, then all alike, share the rest.
    let width(words) = measure(text(weight: "bold", words)).width + 2 * pad
    let longest(texts) = texts.sorted(key: words => words.clusters().len()).slice(-calc.min(3, texts.len())).map(width).fold(0pt, calc.max)
    let cells(i) = one.rows.map(row => row.at(i))
    let pieces(i) = if one.numeric.at(i) { cells(i) } else { cells(i).map(cell => breakable(cell).split(regex("[ \u{200b}]"))).flatten() }
    let least = range(count).map(i => longest(pieces(i) + one.labels.at(i).split(" ") + (one.units.at(i),)))
    let wanted = range(count).map(i => calc.max(longest(cells(i)) - least.at(i), 0pt))
    let room = 176mm - least.sum()
    let granted = if wanted.sum() > 0pt { calc.clamp(room / wanted.sum(), 0, 1) } else { 0 }
    let extra = calc.clamp((room - granted * wanted.sum()) / count / 1mm, 0, 14) * 1mm
    let widths = range(count).map(i => least.at(i) + granted * wanted.at(i) + extra)
    table(
      columns: if room < 0pt { count } else { widths },
      align: (x, y) => (if one.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 or y == last - 1 { 0.6pt + accent } else { 0.3pt + luma(205) }),
      inset: (x: pad, y: 3pt),
      table.header(..heads),
      ..one.rows.flatten().map(breakable),
    )
  }
  if one.remark != "" { text(8pt, fill: muted, one.remark) }
})

#block(text(17pt, weight: "bold", fill: accent, report.title))
#block(text(11pt, report.summary))

#if report.headlines.len() > 0 {
  grid(
    columns: (1fr,) * calc.min(report.headlines.len(), 4), gutter: 2.5mm, fill: luma(244), inset: 3mm,
    ..report.headlines.map(((label, value)) => [#text(8pt, fill: muted, label) \ #text(11.5pt, weight: "bold", value)]),
  )
}

#if report.warnings.len() > 0 {
  heading(report.words.warnings)
  for (code, message) in report.warnings {
    block(stroke: (left: 2pt + rgb("#E69F00")), inset: (left: 3mm, y: 0.8mm), spacing: 2.2mm, [#message #text(7.5pt, fill: muted, code)])
  }
}

#if report.commentary != "" {
  heading(report.words.commentary)
  report.commentary
}

#heading(report.words.figures)
// A label may wrap, but a number stays with its unit.
#halves(report.figures.map(((label, value)) => (label, if value.len() < 24 { value.replace(" ", "\u{a0}") } else { value })), size: 8.6pt)

#for chart in report.charts {
  block(breakable: false, above: 1.5em, heading(level: 2, chart.title) + image(bytes(chart.svg), format: "svg", width: 94%))
}

#for one in report.tables { data(one) }

#for section in report.sections {
  heading(section.title)
  list(spacing: 0.8em, ..section.paragraphs.map(words => [#words]))
}

#if report.files.len() > 0 {
  set block(sticky: true)
  heading(report.words.files)
  set text(8pt)
  table(columns: (1fr, auto), stroke: rules, ..report.files.map(((name, hash)) => (breakable(name), raw(hash))).flatten())
}

#block(breakable: false, above: 2em, grid(
  columns: (1fr, 1fr), column-gutter: 7mm, stroke: 0.4pt + luma(150), inset: 3mm,
  ..report.signatures.map(((role, name)) => [#strong(role) #h(0.5em) #name #v(13mm) #text(8pt, fill: muted, report.words.signed)]),
))

#if report.details.len() > 0 {
  heading(report.words.details)
  for one in report.details { data(one) }
}

#heading(report.words.settings)
#pairs(report.settings, size: 8pt, columns: (auto, 1fr), align: left)
