import pytest


@pytest.mark.slow
def test_a_month_is_closed_in_french(tab, tmp_path):
    (tmp_path / "log.csv").write_text("month,source,volume [Nm3]\n2024-04,Trip,1200\n")
    tab.upload(tmp_path / "log.csv")
    tab.press("This is right")
    tab.sees("April 2024: 1,200 Nm³")
    tab.unfold("Report")
    tab.choose("Language of the report", "French")
    tab.sees("de gaz ont été torchés")
    tab.type("Période", "bientôt")
    tab.sees("À corriger")
    tab.press("Annuler")
    tab.view("Tableaux d'entrée")
    tab.sees("1 ligne lue")
    tab.view("Clôturer le mois")
    tab.sees("À décider pour avril 2024")
    tab.box("Émis par").fill("Exploitation")
    tab.press("Émettre")
    tab.sees("La révision 1 a été émise par Exploitation")
