"""Pulse modulators: from each channel's duty to what its valves do."""

import warp as wp
from warp import float64

from asteroid_landing.gpu.dynamics.rigid.state import LanderModel, Modulator, RigidState

wp.set_module_options({"enable_backward": False})

_TIMER_TICKS = 10.0  # in the shortest pulse; PWM rounds a pulse to whole ones


@wp.func
def _throttled(duty: float64, least: float64) -> float64:
    """Return the duty, or below the least that the thruster gives, the nearer of that and off."""
    size = wp.abs(duty)
    if size >= least:
        return duty
    return wp.where(size + size < least, float64(0.0), wp.sign(duty) * least)


@wp.func
def _pwm(rigid: RigidState, env: int, channel: int, min_pulse: float64, period: float64) -> float64:
    """Return the signed share of the period to fire for. What is too short to fire is carried over."""
    balance = rigid.carry[env, channel] + rigid.duty[env, channel] * period
    seconds = float64(0.0)
    if wp.abs(balance) >= min_pulse:
        tick = min_pulse / float64(_TIMER_TICKS)
        seconds = wp.clamp(wp.rint(balance / tick) * tick, -period, period)
        if rigid.pulse[env, channel] * wp.sign(seconds) < 1.0:  # or the valve is still open
            rigid.pulses[env] = rigid.pulses[env] + 1
    rigid.carry[env, channel] = balance - seconds
    rigid.pulse[env, channel] = seconds / period
    return seconds / period


@wp.func
def _pwpf(modulator: Modulator, rigid: RigidState, env: int, channel: int, ticks: int) -> float64:
    """Run the lag and the trigger of pulse-width pulse-frequency modulation, and return their mean output."""
    duty = rigid.duty[env, channel]
    filtered = rigid.carry[env, channel]
    output = rigid.pulse[env, channel]
    total = float64(0.0)
    for _ in range(ticks):
        filtered += modulator.lag * (modulator.gain * (duty - output) - filtered)
        if wp.abs(filtered) >= modulator.on:
            if output != wp.sign(filtered):
                rigid.pulses[env] = rigid.pulses[env] + 1
            output = wp.sign(filtered)
        elif output * filtered <= modulator.off:
            output = float64(0.0)
        total += output
    rigid.carry[env, channel] = filtered
    rigid.pulse[env, channel] = output
    return total / float64(ticks)


@wp.func
def set_valves(lander: LanderModel, rigid: RigidState, env: int, began: float64, period: float64) -> float64:
    """Set `valve` for the interval that begins at the share `began` of a control period, and return its end.

    Unless pulses are split, the interval is the whole period, and each valve has its mean.
    """
    modulator = lander.modulator
    end = float64(1.0)
    for channel in range(lander.channels.shape[0]):
        min_pulse = lander.channels[channel].min_pulse
        valve = float64(0.0)
        if min_pulse == 0.0:
            valve = _throttled(rigid.duty[env, channel], lander.channels[channel].min_duty)
        elif modulator.is_pwpf:
            valve = _pwpf(modulator, rigid, env, channel, wp.where(modulator.splits, 1, modulator.ticks))
            if modulator.splits:
                end = (wp.rint(began * float64(modulator.ticks)) + float64(1.0)) / float64(modulator.ticks)
        else:
            valve = rigid.pulse[env, channel]
            if began == 0.0:
                valve = _pwm(rigid, env, channel, min_pulse, period)
            if modulator.splits:
                is_open = wp.abs(valve) > began
                end = wp.where(is_open, wp.min(end, wp.abs(valve)), end)
                valve = wp.where(is_open, wp.sign(valve), float64(0.0))
        rigid.valve[env, channel] = valve
    return end
