from support.soak import Soak


def test_every_fault_once(tmp_path, mosquitto, postgres, webhook):
    soak = Soak(tmp_path, mosquitto.start(), postgres, webhook, seed=0)
    readings, alerts, repeats = soak.run(rounds=1)
    assert readings > 1000 and alerts > 20 and repeats < alerts / 2
    assert "the disk is full" in soak.log()
