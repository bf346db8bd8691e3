"""The units and the vocabulary of synthetic plants. Pairs are English, then French."""

SM3 = 273.15 / 288.15  # in Nm³
SCF = 0.3048**3 * 273.15 / (273.15 + (60 - 32) / 1.8)

VOLUMES = {  # in Nm³
    "Nm3": 1,
    "Nm³": 1,
    "kNm3": 1e3,
    "1000 Nm3": 1e3,
    "10³ Nm³": 1e3,
    "thousand Nm3": 1e3,
    "milliers de Nm3": 1e3,
    "Sm3": SM3,
    "Sm³": SM3,
    "kSm3": 1e3 * SM3,
    "e3m3": 1e3 * SM3,
    "scf": SCF,
    "Mscf": 1e3 * SCF,
    "MMscf": 1e6 * SCF,
}
RATES = {  # in Nm³/h
    "Nm3/h": 1,
    "Nm³/h": 1,
    "Nm3/hr": 1,
    "kNm3/h": 1e3,
    "Sm3/h": SM3,
    "Sm3/d": SM3 / 24,
    "Nm3/j": 1 / 24,
    "e3m3/d": 1e3 * SM3 / 24,
    "SCFH": SCF,
    "Mscf/d": 1e3 * SCF / 24,
    "MMSCFD": 1e6 * SCF / 24,
}
THOUSANDFOLD = {"Nm3": "kNm3", "Nm³": "kNm³", "Sm3": "kSm3", "Sm³": "kSm³", "scf": "Mscf", "Mscf": "MMscf"}
_NOT_ENGLISH = {"milliers de Nm3", "Nm3/j"}
_NOT_FRENCH = {"thousand Nm3", "Nm3/hr", "scf", "Mscf", "MMscf", "SCFH", "Mscf/d", "MMSCFD", "e3m3", "e3m3/d"}


def units(known, style):
    """Weigh the units that a plant of this language may use; the first known is the commonest."""
    foreign = style.say(_NOT_ENGLISH, _NOT_FRENCH)
    return {unit: 1 if n else 4 for n, unit in enumerate(known) if unit not in foreign}


MONTHS = (
    "January February March April May June July August September October November December",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
)
SHORT_MONTHS = (
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "janv févr mars avr mai juin juil août sept oct nov déc",
)
SOURCES = (
    ["Start-up", "Shutdown", "Compressor trip", "Defrosting", "Boil-off", "Ship loading", "Blowdown"],
    ["Démarrage", "Déclenchement", "Dégivrage", "Chargement navire", "Décompression", "Soupapes"],
)
EQUIPMENT = (
    ["FT_103", "K-103", "K-106", "Unit 1000", "PSV-2001", "PSV-2024", "V-1000", "Train 100"],
    ["FT_103", "K-103", "K-106", "Unité 1000", "PSV-2001", "PSV-2024", "V-1000", "Train 100"],
)
LIKE_TOTALS = (["Max", "Sum tank", "Total power failure"], ["Max", "Arrêt total", "Déclenchement total"])
FLARES = (
    [["HP flare", "LP flare"], ["Warm flare", "Cold flare", "Marine flare"], ["Flare 1", "Flare 2"]],
    [["Torche HP", "Torche BP"], ["Torche chaude", "Torche froide", "Torche marine"]],
)
COMMENTS = (
    ["", "", "Reset, then restarted", 'Leak at 2" valve', "See report; closed", "Called control room\nAll clear",
     'Alarm "high level"', "Total loss of air", "Checked on site"],
    ["", "", "Réarmé, puis redémarré", 'Fuite vanne 2"', "Voir rapport; clos", "Appel salle de contrôle\nRAS",
     'Alarme "niveau haut"', "Perte totale d'air", "Vérifié sur place"],
)  # fmt: skip
LONG_COMMENT = (
    "Synthetic entry copied from the shift book after the round of the unit and its knock-out drum",
    "Saisie fictive reprise du cahier de quart à la fin de la ronde de l'unité et de son ballon",
)
FOOTNOTES = (
    ["Synthetic data", "Note: synthetic figures, not yet audited", "* Synthetic data; see procedure 12"],
    ["Données fictives", "Note : chiffres fictifs, non audités", "* Données fictives ; voir procédure 12"],
)
BAD_TEXT = ["I/O Timeout", "Bad", "Bad Input", "No Data", "Comm Fail", "Scan Off"]
QUALITIES = {  # the good values, then the bad
    "words": (["Good"], ["Bad"]),
    "variants": (
        ["Good", "Good", "GoodLocalOverride", "Good_Clamped"],
        ["Bad_NotConnected", "BadCommFailure"],
    ),
    "opc": (["192"], ["0", "24"]),
    "opc-range": (["192", "192", "216", "193"], ["0", "8", "24", "28"]),
}
