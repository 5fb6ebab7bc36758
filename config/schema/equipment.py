"""The tables of a section file that hold the equipment's figures."""

from typing import Annotated, Literal

from pydantic import Field

from peregon.config.schema.fields import Duration, Keyword, Table, assumed, choice, sourced

Weather = Annotated[Literal["dry", "damp", "wet", "frozen"], Keyword]
CodingName = Annotated[Literal["continuous", "approach", "uncoded", "intermittent"], Keyword]
Channel = Annotated[int, Field(ge=1, le=4)]
_Loss = Annotated[float, Field(ge=0, le=60)]
_Elements = list[Annotated[float, Field(ge=0.08, le=1.5)]]


class Dispatch(Table):
    system: Annotated[str, Keyword] = choice("neva", "One of the [dispatch systems](systems.md)")
    automatic: bool = choice(True, "Whether the automatic dispatcher works the timetable")
    silent_after_cycles: int = assumed(3, "Cycles without a group before a station is called silent", ge=2, le=100)
    repeat_after_s: Duration = assumed(6.0, "How long the dispatcher gives an order to show an effect", ge=1)
    call_out_s: Duration = assumed(90.0, "How long before its departure a train is called out of the yard")
    start_ahead_s: Duration = assumed(20.0, "How long before its departure its exit route is set")
    route_ahead_s: Duration = assumed(200.0, "How long before a train is due its routes are set")
    hand_hold_s: Duration = assumed(120.0, "How long the automatic dispatcher leaves a station after a hand order")
    move_meets: bool = choice(True, "Whether it moves meets and overtakings when trains are late, or keeps the plan")
    move_gain_s: Duration = assumed(60.0, "The least delay that it must save to depart from the plan")
    priority_weight: float = assumed(10.0, "A delay counts this many times that of the next priority", ge=1, le=1000)
    longest_hold_s: Duration = assumed(1800.0, "The longest that it holds a train back to save others delay")
    give_up_s: Duration = assumed(180.0, "A train that does not start in this time loses its turn to one that waits")
    work_round_failures: bool = choice(False, "Whether it works round a failure, or waits for the repair")
    patience_s: Duration = assumed(60.0, "How long something must stay wrong before it takes it for a failure", ge=30)
    mistrust_s: Duration = assumed(1200.0, "How long it then avoids a switch or a track that has let it down")


class SpanLoss(Table):
    commands: _Loss = choice(..., "Loss of the command tones, dB")
    channels: list[_Loss] = choice(..., "Loss of channels 1 to 4, dB", min_length=4, max_length=4)


class Line(Table):
    wire: Annotated[Literal["steel-4mm", "steel-5mm", "copper-4mm", "cable"], Keyword] = choice(
        "steel-4mm", "The code line's wire"
    )
    weather: Weather = choice("damp", "Sets the wire's leakage, and the ballast")
    wires: Literal[2, 4] = choice(2, "With 4, indications have a second pair and channel 1 can be used")
    cable_entry_m: float = assumed(50.0, "Cable at each end of each span", ge=0, le=5000)
    station_load_ohm: float = assumed(40000.0, "A station across the line; costs about the sourced 0.13 dB", ge=100)
    termination_ohm: float | None = assumed(None, "The load at each end; the wire's impedance at 1500 Hz", ge=10)
    noise_db: float = assumed(-70.0, "White noise at each receiver, over 0-4 kHz", ge=-200, le=0)
    leakage_us_per_km: float | None = assumed(None, "Leakage at 0 Hz; by weather", ge=0, le=1000)
    leakage_ns_per_km_hz: float | None = assumed(None, "Its rise with frequency; by weather", ge=0, le=100)
    repeater_gain_db: float = assumed(45.0, "The greatest gain of a repeater", ge=0, le=80)
    span_loss_db: SpanLoss | None = choice(None, "Measured losses of each span, in place of the wire model")


class Transmitter(Table):
    """Pulse, gap, pulse, gap... of each code, in seconds."""

    green: _Elements = Field(min_length=6, max_length=6)
    yellow: _Elements = Field(min_length=4, max_length=4)
    red_yellow: _Elements = Field(min_length=2, max_length=2)


class Track(Table):
    carrier_hz: Literal[25, 50, 75] = choice(50, "The carrier of the count code")
    coding: CodingName = choice("continuous", "Or `approach`, `uncoded` or `intermittent`; a station may override it")
    ballast_ohm_km: float | None = sourced(None, "By weather: wet 1, damp 1.5, dry 2.5, frozen 10", ge=0.05, le=1000)
    worst_ballast_ohm_km: float = sourced(1.0, "The wettest ballast that feeds are set for", ge=0.05, le=1000)
    best_ballast_ohm_km: float = assumed(50.0, "The driest ballast that a shunt must work in", ge=0.05, le=1000)
    rail_ohm_per_km: float | None = assumed(None, "By carrier: 0.5, 0.8 or 1.07", gt=0, le=5)
    rail_angle_deg: float | None = assumed(None, "By carrier: 52, 65 or 68", ge=0, le=90)
    shunt_ohm: float = assumed(0.06, "One axle across the rails", ge=0.001, le=1e6)
    axle_spacing_m: float = assumed(10.0, "The mean distance between a train's axles", ge=1, le=1000)
    end_ohm: float = assumed(0.4, "The feed or the receiver, seen from the rails", ge=0.01, le=100)
    longest_circuit_m: float = assumed(2500.0, "A longer block draws a warning", ge=100, le=10000)
    usual_block_m: float = assumed(2000.0, "The longest block when `blocks` is not given", ge=200, le=10000)
    pick_up_amps: float = assumed(0.8, "The track receiver picks up at this current", gt=0, le=100)
    drop_share: float = assumed(0.75, "Any receiver drops at this share of its pick-up", gt=0, lt=1)
    cab_entry_amps: float = assumed(1.2, "The least current under a train that enters a circuit", gt=0, le=100)
    feed_reserve: float = assumed(1.25, "Feeds are set this much above what is needed", ge=1, le=10)
    code_gap_s: Duration = sourced(0.35, "A longer gap ends a code", ge=0.15, le=0.55)
    shortest_pulse_s: Duration = assumed(0.1, "A shorter pulse spoils its code", le=0.2)
    longest_pulse_s: Duration = assumed(0.75, "A longer pulse is steady carrier", ge=0.4, le=2)
    release_s: Duration = assumed(2.0, "A signal relay falls this long after the last code that held it", ge=0.5, le=60)
    codes_to_clear: int = assumed(2, "Codes in a row that pick a signal relay up", ge=1, le=10)
    joint_proof_s: Duration = assumed(3.9, "A decoder that hears all its own pulses this long drops", ge=1, le=60)
    steady_clear_s: Duration = assumed(2.0, "Steady carrier must last this long to clear a block", ge=1, le=60)
    inductor_ahead_m: float = assumed(1200.0, "From an inductor to its entry signal", ge=50, le=5000)
    inductor_m: float = assumed(20.0, "The length of track over which it can be heard", ge=15, le=200)
    kpt5: Transmitter = sourced(
        Transmitter(
            green=[0.35, 0.12, 0.22, 0.12, 0.22, 0.57], yellow=[0.38, 0.12, 0.38, 0.72], red_yellow=[0.23, 0.57]
        ),
        "The KPT-5 transmitter: pulse, gap, ... in seconds",
    )
    kpt7: Transmitter = assumed(
        Transmitter(
            green=[0.35, 0.12, 0.24, 0.12, 0.24, 0.79], yellow=[0.35, 0.12, 0.60, 0.79], red_yellow=[0.30, 0.63]
        ),
        "The KPT-7 transmitter; its 1.86 s cycle is sourced",
    )


class Cab(Table):
    pick_up_amps: float = assumed(0.75, "The amplifier picks up at this rail current", gt=0, le=100)
    gain_recovery_s: Duration = assumed(1.5, "Its gain recovers in this time from a 30-fold current", ge=0.1, le=10)
    aspect_delay_s: Duration = assumed(5.5, "The aspect changes this long after the code", ge=2.5, le=120)
    whistle_s: Duration = sourced(7.5, "From the whistle to the emergency brake (7-8 s)", ge=1, le=120)
    valve_pick_up_amps: float = assumed(0.85, "Type 61's valve amplifier picks up at this current", gt=0, le=100)
    valve_warm_up_s: Duration = assumed(20.0, "It hears nothing for this long after it is switched on", le=600)
    inductor_hold_s: Duration = assumed(10.0, "How long the cab shows the aspect from an inductor", ge=1, le=12)
    vigilance_check: bool = choice(False, "Whether the whistle also sounds periodically, on any aspect but green")
    vigilance_every_s: Duration = sourced(35.0, "Its period (30-40 s)", ge=5, le=600)
    speed_check: bool = choice(False, "Whether the valve opens on too high a speed under red-yellow or red")
    red_yellow_limit_kmh: float = assumed(65.0, "That speed under red-yellow", ge=5, le=200)
    red_limit_kmh: float = assumed(25.0, "And under red", ge=5, le=200)


class Crossings(Table):
    vehicle_m: float = assumed(29.0, "The longest road vehicle, 24 m, and the 5 m in which it stops", ge=0, le=200)
    vehicle_mps: float = assumed(1.4, "Its speed, m/s", alias="vehicle_ms", ge=0.1, le=30)
    reserve_s: Duration = assumed(14.0, "Added to the warning: 4 s for the equipment, and 10 s to spare", le=600)
    detection_s: Duration = assumed(4.0, "The approach is longer by this time, in which a block's relay falls", le=60)
    barrier_delay_s: Duration = assumed(14.0, "From the lights to the barriers starting down (13-15 s)", le=120)
    barrier_travel_s: Duration = assumed(8.0, "Their travel", ge=0.5, le=120)
    reopen_s: Duration = assumed(8.0, "The approach must stay clear this long before they rise", ge=4, le=600)
    fastest_kmh: float | None = choice(None, "Approaches allow for this speed, as for every train's", ge=5, le=350)
    road_width_m: float = assumed(10.0, "The road's width, along the track", ge=1, le=100)


class Interlocking(Table):
    switch_throw_s: Duration = assumed(4.0, "A switch's travel", ge=0.1, le=60)
    lock_s: Duration = assumed(1.0, "The least time from an order to a locked route", ge=0.5, le=30)
    setting_limit_s: Duration = assumed(8.0, "A route not locked this long after the travel time is dropped", ge=2)
    release_s: Duration = assumed(3.0, "A throat must stay clear this long before its route releases")
    cancel_s: Duration = assumed(6.0, "A cancelled route's release with no train approaching")
    approach_cancel_s: Duration = assumed(180.0, "The same with a train approaching")
    reversal_s: Duration = assumed(6.0, "A stretch must stay clear this long before it can be reversed")
    hand_release_s: Duration = assumed(180.0, "From the order to release a route by hand to its release")
    crank_s: Duration = assumed(60.0, "From a call-on until the staff crank a switch that has not thrown", ge=1)
    prepared_s: Duration = assumed(60.0, "How long a station waits for the second command of a sealed order", ge=5)
    throat_m: float = assumed(100.0, "From an entry signal to the station tracks", ge=20, le=1000)
    track_m: float = assumed(850.0, "The least derived length of station tracks", ge=100, le=5000)


class Traffic(Table):
    repeat: bool = choice(False, "Whether each train runs again after it is put away, without end")
    put_away_s: Duration = assumed(30.0, "How long a train stands at its destination")
    dwell_s: Duration = assumed(20.0, "The least stand at a stop, unless the timetable gives less")
    in_hand_s: Duration = assumed(15.0, "A driver aims to be this early at each station and stop", le=45)
    easiest_kmh: float = assumed(
        15.0, "Towards a stop a driver runs slower than this only to avoid being early", ge=1, le=350
    )
    sighting_m: float = assumed(1000.0, "How far a driver sees a signal, or a train from a stand", ge=50, le=10000)
    train_sighting_m: float = assumed(300.0, "How far a running driver sees a train ahead", ge=100, le=10000)
    call_on_sighting_m: float = assumed(200.0, "How far a driver sees a call-on lamp", ge=50, le=10000)
    stop_short_m: float = assumed(25.0, "How far short of a signal or a train a driver stops", ge=5, le=45)
    loop_kmh: float = assumed(40.0, "The limit over switches set for a loop", ge=5, le=200)
    red_yellow_kmh: float = assumed(60.0, "The limit under a red-yellow cab signal", ge=5, le=200)
    caution_kmh: float = assumed(20.0, "The limit under a red cab signal, and past a signal at stop", ge=5, le=60)
    caution_wait_s: Duration = assumed(60.0, "The stand at a block signal at stop before passing it at caution", ge=1)
    held_after_s: Duration = assumed(300.0, "A train due to move is reported held after this stand; 0 for never")
    quickest_reaction_s: Duration = assumed(1.0, "A driver answers the whistle no sooner than this", le=60)
    slowest_reaction_s: Duration = assumed(3.0, "And no later than this", le=60)
    brake_reset_s: Duration = assumed(20.0, "The stand after an emergency brake, before the key is turned")


class Monitor(Table):
    red_release_s: Duration = assumed(5.0, "How long a signal may show proceed when it should show stop")
    wired_release_s: Duration = assumed(1.0, "The same where only relays and wires lie between: twice the four frames")
    yellow_release_s: Duration = assumed(9.0, "How long it may show green when it should show yellow")
    cab_release_s: Duration = assumed(14.0, "How long a cab may be too permissive; longer for green, see below")
    reaction_s: Duration = assumed(3.0, "Allowed to a driver when a signal returns to stop in front of the train")
    overspeed_kmh: float = assumed(2.0, "How far a train may exceed a speed limit", ge=0, le=50)
    command_life_s: Duration = assumed(
        5.0, "A command must be executed within this time of being sent, or twice its own length"
    )
