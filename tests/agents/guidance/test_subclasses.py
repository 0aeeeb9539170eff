"""Users' subclasses of the feedback laws, in both released forms of `steer` and `remember`."""

import numpy as np
import pytest

from asteroid_landing.agents.guidance import Mssg, ZemZev
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task


class FirstZemZev(ZemZev):
    """The law as it was first released, written out."""

    def steer(self, offset, velocity, time_to_go, memory):
        assert memory.shape == offset.shape
        miss = -offset - velocity * time_to_go
        return 6 * miss / time_to_go**2 - 2 * (self.descent.gate_velocity - velocity) / time_to_go


class FirstMssg(Mssg):
    """The same for MSSG."""

    def surfaces(self, offset, velocity, time_to_go):
        first = offset + self.descent.gate_velocity * time_to_go
        rate = velocity - self.descent.gate_velocity
        return first, rate, rate + self.gain * first / time_to_go

    def remember(self, offset, velocity, time_to_go):
        return np.abs(self.surfaces(offset, velocity, time_to_go)[2]) / (self.reaching * time_to_go)

    def steer(self, offset, velocity, time_to_go, memory):
        first, rate, second = self.surfaces(offset, velocity, time_to_go)
        switching = np.clip(second / (2 * self.briefing.step), -memory, memory)
        return -(self.gain * (rate / time_to_go + first / time_to_go**2) + switching)


def flown(law):
    batch = Batch(make_task("Landing-v0", body="eros-like", gravity="point-mass").resolve(), 3, "cpu")
    assert run_episodes(law, batch, 1, np.arange(3)).landed.all()
    return batch.results()["fuel"]


@pytest.mark.parametrize(("law", "written_out"), [(ZemZev, FirstZemZev), (Mssg, FirstMssg)])
def test_a_subclass_in_the_first_form_flies_the_first_law(law, written_out):
    class Steers(law):
        def steer(self, r, v, t, phi):
            return super().steer(r, v, time_to_go=t, memory=phi)

    class Remembers(law):
        def remember(self, offset, velocity, time_to_go):
            return super().remember(offset=offset, velocity=velocity, time_to_go=time_to_go)

    expected = flown(written_out())
    np.testing.assert_allclose([flown(Steers()), flown(Remembers())], [expected] * 2, rtol=1e-9)


@pytest.mark.parametrize("law", [ZemZev, Mssg])
def test_a_subclass_in_the_present_form_flies_as_its_base(law):
    class Named(law):
        def steer(self, state, memory, period):
            return super().steer(state=state, memory=memory, period=period)

        def remember(self, state):
            return super().remember(state)

    class Starred(law):
        def steer(self, *arguments):
            return super().steer(*arguments)

    np.testing.assert_array_equal([flown(Named()), flown(Starred())], [flown(law())] * 2)


def test_what_a_subclass_changes_in_the_first_form_is_flown():
    class Eager(Mssg):
        def remember(self, offset, velocity, time_to_go):
            return 3 * super().remember(offset, velocity, time_to_go)

    class Early(ZemZev):
        handover_steps = 8

    np.testing.assert_allclose(flown(Eager(reaching=0.9)), flown(FirstMssg(reaching=0.3)), rtol=1e-9)
    early = ZemZev()
    early.handover_periods = 8
    assert (flown(Early()) == flown(early)).all() and (flown(Early()) != flown(ZemZev())).all()


@pytest.mark.parametrize(("law", "written_out"), [(ZemZev, FirstZemZev), (Mssg, FirstMssg)])
def test_a_plain_law_can_be_called_in_the_first_form(law, written_out):
    ours, theirs = law(), written_out()
    flown(ours)
    flown(theirs)
    random = np.random.default_rng(0)
    state = (random.normal(0, 300, (3, 3)), random.normal(0, 1, (3, 3)), np.full((3, 1), 500.0))
    np.testing.assert_allclose(ours.steer(*state, ours.remember(*state)), theirs.steer(*state, theirs.remember(*state)))
    one = [values[:1] for values in state]
    np.testing.assert_allclose(ours.steer(*one, ours.remember(*one)), ours.steer(*state, ours.remember(*state))[:1])
