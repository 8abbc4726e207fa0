from rtwec import Study


def test_what_is_listed_can_be_used(cli):
    found = cli("list", "--json").json
    assert {"sphere", "sphere-site"} <= {study["name"] for study in found["studies"]}
    assert all(entry["description"] for entries in found.values() for entry in entries)
    for study in found["studies"]:
        assert Study.load(study["name"]).controllers()
    mpc = next(entry for entry in found["controllers"] if entry["name"] == "mpc")
    assert "horizon" in mpc["keys"]
    assert mpc["description"] in cli("list").out
