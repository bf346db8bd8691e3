#let report = json(bytes(sys.inputs.report))
#let accent = rgb("#0b5c8a")
#let muted = luma(95)
#let sans = ("Liberation Sans", "Arial", "Helvetica", "Libertinus Serif")

#let (page-width, page-height) = (176mm, 260mm)
#let alarm = rgb("#a83200")

#set document(title: report.title)
#set text(font: sans, size: 9.2pt, lang: report.language)
#set page(
  paper: "a4",
  margin: (x: 17mm, top: 17mm, bottom: 20mm),
  header: align(right, if report.watermark == "" { text(8pt, fill: muted, report.standing) } else { text(9pt, fill: alarm, weight: "bold", report.standing) }),
  foreground: if report.watermark != "" { rotate(-50deg, text(96pt, weight: "bold", fill: alarm.transparentize(93%), report.watermark)) },
  footer: context {
    set text(7.5pt, fill: muted)
    grid(columns: (1fr, auto), column-gutter: 1em, [#report.title · #report.stamp], counter(page).display("1 / 1", both: true))
  },
)
#show heading.where(level: 1): set text(12pt, fill: accent)
#show heading.where(level: 2): set text(9.5pt)
#show heading: set block(above: 1.5em, below: 0.7em, sticky: true)

#show regex("[-+−]?[0-9][0-9,.\u{a0}]* (%|points?)"): box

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

#let data(one) = block(breakable: one.rows.len() > 14 or one.rows.flatten().map(str.len).sum(default: 0) > 2000, above: 1.5em, {
  heading(level: 2, one.title)
  let count = one.labels.len()
  let pad = if count > 11 { 2.5pt } else { 4pt }
  set text(if count > 11 { 6.6pt } else if count > 8 { 7.4pt } else { 8pt })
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
    let room = page-width - least.sum()
    let granted = if wanted.sum() > 0pt { calc.clamp(room / wanted.sum(), 0, 1) } else { 0 }
    let extra = calc.clamp((room - granted * wanted.sum()) / count / 1mm, 0, 14) * 1mm
    let widths = range(count).map(i => least.at(i) + granted * wanted.at(i) + extra)
    table(
      columns: if room < 0pt { count } else { widths },
      align: (x, y) => (if one.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 or y == last - 1 { 0.6pt + accent } else { 0.3pt + luma(205) }),
      inset: (x: pad, y: 2.7pt),
      table.header(..heads),
      ..one.rows.flatten().map(breakable),
    )
  }
  if one.remark != "" { text(8pt, fill: muted, one.remark) }
})

// A table of the front pages, as wide as the page. Words wrap before numbers do.
#let brief(one) = {
  set text(0.94em)
  let count = one.labels.len()
  let cell(i, words) = if one.numeric.at(i) { words.replace(" ", "\u{a0}") } else { breakable(words) }
  context {
    let width(i) = calc.max(measure(strong(one.labels.at(i))).width, ..one.rows.map(row => measure(cell(i, row.at(i))).width)) + 8.1pt
    let widths = range(count).map(width)
    let spare = (page-width - widths.sum()) / count
    let wraps(i) = not one.numeric.at(i) and widths.at(i) > 24mm
    let numbers-fit = range(count).filter(i => not wraps(i)).map(i => widths.at(i)).sum(default: 0pt) < 0.85 * page-width
    table(
      columns: range(count).map(i => if spare >= 0pt { widths.at(i) + spare } else if not numbers-fit { auto } else if wraps(i) { calc.sqrt(widths.at(i) / 1mm) * 1fr } else { widths.at(i) }),
      align: (x, y) => (if one.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 { 0.6pt + accent } else { 0.3pt + luma(205) }),
      inset: (x: 4pt, y: 0.38em),
      table.header(..one.labels.map(strong)),
      ..one.rows.map(row => row.enumerate().map(pair => cell(..pair))).flatten(),
    )
  }
  if one.remark != "" { block(above: 0.6em, text(0.9em, fill: muted, one.remark)) }
}

#let draw(one) = if one.type == "heading" {
  heading(level: one.level, one.text)
} else if one.type == "table" {
  data(one)
} else if one.type == "grid" {
  brief(one)
} else if one.type == "chart" {
  block(breakable: false, above: 1.5em, heading(level: 2, one.title) + image(bytes(report.pictures.at(one.name)), format: "svg", width: 100%))
} else if one.type == "figures" {
  // A label may wrap, but a number stays with its unit.
  halves(one.content.map(((label, value)) => (label, if value.len() < 24 { value.replace(" ", "\u{a0}") } else { value })), size: 8.4pt)
} else if one.type == "pairs" {
  pairs(one.content, size: 8pt, columns: (1fr, 3fr), align: left)
} else if one.type == "hashes" {
  set text(8pt)
  table(columns: (1fr, auto), stroke: rules, ..one.content.map(((name, hash)) => (breakable(name), raw(hash))).flatten())
} else if one.type == "warnings" {
  for alike in one.content {
    block(stroke: (left: 2pt + rgb("#E69F00")), inset: (left: 3mm, y: 0.6mm), spacing: 2mm, alike.map(words => block(spacing: 2.4mm, words)).join())
  }
} else if one.type == "list" {
  set text(8.6pt)
  list(spacing: 0.8em, ..one.content.map(words => [#words]))
} else if one.type == "signatures" {
  block(breakable: false, above: 2em, grid(
    columns: (1fr, 1fr), column-gutter: 7mm, stroke: 0.4pt + luma(150), inset: 3mm,
    ..one.content.map(((role, name)) => [#strong(role) #h(0.5em) #name #v(9mm) #text(8pt, fill: muted, one.prompt)]),
  ))
} else if one.type == "note" {
  block(above: 0.9em, text(7.8pt, fill: muted, one.content))
} else {
  block(below: 0.8em, one.content)
}

#let opening = {
  block(text(17pt, weight: "bold", fill: accent, report.title))
  block(text(1.15em, report.summary))
  let count = report.headlines.len()
  let across = if count == 6 { 3 } else if count == 5 { 5 } else { calc.min(count, 4) }
  if count > 0 {
    grid(
      columns: (1fr,) * across, gutter: 2mm, fill: luma(244), inset: 2.5mm,
      ..report.headlines.map(((label, value, remark)) => {
        [#text(8pt, fill: muted, label) \ #text(if across == 5 { 10pt } else { 11.5pt }, weight: "bold", value)]
        if remark != "" { linebreak() + text(7.5pt, fill: muted, remark) }
      }),
    )
  }
}

// The front pages as boxes that never break, so that their heights tell how many pages they take.
#let boxes(front) = (opening, ..front.groups.map(group => pad(top: 5mm, group.map(draw).join()))).map(inside => {
  block(width: page-width, breakable: false, spacing: 0pt, text(front.size * 1pt, inside))
})

#let fits(front) = {
  let (pages, used) = (1, 0pt)
  for one in boxes(front) {
    let height = measure(one).height
    if height > page-height { return false }
    if used + height > page-height - 1pt { (pages, used) = (pages + 1, 0pt) }
    used += height
  }
  pages <= report.most_pages
}

#if report.fronts.len() == 0 {
  opening
  report.body.map(draw).join()
} else {
  context {
    let front = report.fronts.find(fits)
    if front == none { front = report.fronts.last() }
    boxes(front).join()
    if report.body.len() > 0 { pagebreak() }
    let shown = front.groups.flatten().filter(one => "id" in one).map(one => one.id)
    report.body.filter(one => one.at("id", default: none) not in shown).map(draw).join()
  }
}
