"""Drawing a plant's way of writing, and numbers that suit it."""

from decimal import Decimal

from tables.drawn.model import Style

# By the seed's remainder, so that any run of sixty has every size.
SIZES = {9: "300-rows", 19: "64-kB", 29: "300-rows", 39: "64-kB", 49: "300-rows", 59: "megabytes"}
CONTAINERS = {"csv": 60, "xlsx": 20, "ods": 8, "parquet": 6, "frame": 6}


def draw_style(dice, seed):
    size = dice.pick("size", [SIZES.get(seed % 60, "small")])
    container = dice.pick("container", {"csv": 6, "parquet": 1} if size == "megabytes" else CONTAINERS)
    style = Style(container, size, french=dice.habit("french", 0.35))
    if dice.chance(0.045):
        style.doubt = dice.choice(["decimal", "dates", "unit"])
    style.months = dice.choice(["{year}-{month:02}", "{short}-{yy}", "{name} {year}", "{month:02}/{year}"])
    if container == "csv":
        _draw_text_style(dice, style)
    else:
        style.typed_months = dice.chance(0.5)
        style.from_1904 = container == "xlsx" and dice.habit("1904", 0.1)
    return style


def _draw_text_style(dice, style):
    style.decimal = dice.pick("decimal", style.say({".": 9, ",": 1}, {",": 9, ".": 1}))
    comma = style.decimal == ","
    style.separator = dice.choice(";;;;\t," if comma else ",,,,,;\t|")
    style.thousands = dice.choice(["", "", " ", "\xa0", "."] if comma else ["", "", ","])
    style.encoding = dice.pick("encoding", {"utf-8": 5, "utf-8-sig": 2, "cp1252": 3, "utf-16": 1})
    style.newline = dice.choice(["\n", "\r\n"])
    style.quote_all = dice.habit("all-quoted", 0.08)
    dates = ["%Y-%m-%d", "%d/%m/%Y", "%d/%m/%Y", "%d.%m.%Y"]
    style.dates = dice.choice(dates + style.say(["%m/%d/%Y", "%m/%d/%Y", "%d-%b-%Y"], []))
    style.clock = dice.choice([" %H:%M", " %H:%M:%S"])
    if style.dates == "%m/%d/%Y" and dice.chance(0.4):
        style.clock = " %I:%M:%S %p"
    late = 0.2 if style.size == "small" else 0.6
    if style.doubt == "decimal":
        style.decimal_proof = dice.pick("decimal-proof", ["none"])
    elif dice.chance(late):
        style.decimal_proof = dice.pick("decimal-proof", {"late": 2, "column": 1})
    if style.decimal_proof != "anywhere":
        style.thousands = dice.choice(["", "." if comma else ","])
    if "/" in style.dates and (style.doubt == "dates" or dice.chance(2 * late)):
        style.date_proof = dice.pick("date-proof", ["none" if style.doubt == "dates" else "late"])
    dice.habits += [f"separator={style.separator!r}", f"thousands={style.thousands!r}"]


def fixed(dice, low, high, places):
    """Draw a number with a given count of decimals."""
    return Decimal(dice.randint(round(low * 10**places), round(high * 10**places))).scaleb(-places)


class Amounts:
    """Draws the numbers of a gas column. Where the proof lies elsewhere, each looks like 12,345 or 12.345."""

    def __init__(self, dice, style):
        self.dice, self.style = dice, style
        self.veiled = style.decimal_proof != "anywhere"
        if self.veiled:
            self.places = 0 if style.thousands else 3
            self.low = 2000 if style.thousands else dice.choice([2, 20])
        else:
            self.places = dice.choice([0, 1, 2] if style.thousands in ("", " ", "\xa0") else [1, 2])
            self.low = dice.choice([[300, 2000], [40, 300, 2000], [4, 40, 300]][self.places])

    def draw(self, spread=30, last=False):
        """Give a number from the lowest to `spread` times that; the last may show the decimal mark."""
        if last and self.style.decimal_proof == "late":
            return self.dice.randint(self.low, self.low * spread) + Decimal("0.5")
        return fixed(self.dice, self.low, self.low * spread, self.places)
