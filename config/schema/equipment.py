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
    silent_after_cycles: int = assumed(
        3, "A station is marked silent when one of its groups has not been heard for this many cycles", ge=2, le=100
    )
    repeat_after_s: Duration = assumed(
        6.0, "How long the dispatcher waits for an order to show an effect before it repeats the order", ge=1
    )
    call_out_s: Duration = assumed(90.0, "A train is called out of the yard this long before its departure")
    start_ahead_s: Duration = assumed(
        20.0, "The exit route of a train that starts or stops at a station is set this long before its departure"
    )
    route_ahead_s: Duration = assumed(200.0, "A train's routes at a station are set this long before it is due there")
    hand_hold_s: Duration = assumed(
        120.0, "How long the automatic dispatcher leaves a station alone after an order by hand"
    )
    move_meets: bool = choice(True, "Whether the dispatcher may move meets and overtakings when trains are late")
    move_gain_s: Duration = assumed(
        60.0, "The dispatcher departs from the plan only if that saves at least this much delay"
    )
    priority_weight: float = assumed(
        10.0,
        "A train's delay counts this many times as much as that of a train with the next lower priority",
        ge=1,
        le=1000,
    )
    longest_hold_s: Duration = assumed(
        1800.0, "The longest time for which a train is held back to save other trains delay"
    )
    give_up_s: Duration = assumed(
        180.0, "A train that has not started in this time loses its turn to one that is waiting"
    )
    work_round_failures: bool = choice(
        False, "Whether the dispatcher works round a failure. If not, it waits for the repair"
    )
    patience_s: Duration = assumed(
        60.0, "How long something must stay wrong before the dispatcher takes it for a failure", ge=30
    )
    mistrust_s: Duration = assumed(1200.0, "How long the dispatcher then avoids a switch or a track that has failed")


class SpanLoss(Table):
    commands: _Loss = choice(..., "Loss of the command tones, dB")
    channels: list[_Loss] = choice(..., "Loss of channels 1 to 4, dB", min_length=4, max_length=4)


class Line(Table):
    wire: Annotated[Literal["steel-4mm", "steel-5mm", "copper-4mm", "cable"], Keyword] = choice(
        "steel-4mm", "The code line's wire, from the table above"
    )
    weather: Weather = choice(
        "damp", "One of `dry`, `damp`, `wet` and `frozen`. It sets the leakage of the wire and of the ballast"
    )
    wires: Literal[2, 4] = choice(
        2, "2 or 4. With 4, the indications have a pair of their own, and channel 1 can be used"
    )
    cable_entry_m: float = assumed(50.0, "The length of the cable at each end of each span", ge=0, le=5000)
    station_load_ohm: float = assumed(
        40000.0,
        "The load that a station puts across the line. It costs about 0.13 dB, which is the source's figure",
        ge=100,
    )
    termination_ohm: float | None = assumed(
        None, "The load at each end of the line. Default: the wire's impedance at 1500 Hz", ge=10
    )
    noise_db: float = assumed(
        -70.0, "The level of white noise at each receiver, over the band from 0 to 4 kHz", ge=-200, le=0
    )
    leakage_us_per_km: float | None = assumed(
        None, "The leakage between the wires at 0 Hz. Default: by the weather", ge=0, le=1000
    )
    leakage_ns_per_km_hz: float | None = assumed(
        None, "How fast that leakage rises with frequency. Default: by the weather", ge=0, le=100
    )
    repeater_gain_db: float = assumed(45.0, "The greatest gain of a repeater", ge=0, le=80)
    span_loss_db: SpanLoss | None = choice(
        None, "The measured losses of every span, which replace those of the wire's model"
    )


class Transmitter(Table):
    """Pulse, gap, pulse, gap... of each code, in seconds."""

    green: _Elements = Field(min_length=6, max_length=6)
    yellow: _Elements = Field(min_length=4, max_length=4)
    red_yellow: _Elements = Field(min_length=2, max_length=2)


class Track(Table):
    carrier_hz: Literal[25, 50, 75] = choice(50, "The carrier of the count code, which is 25, 50 or 75 Hz")
    coding: CodingName = choice(
        "continuous", "One of the [codings](#other-codings). A station may give its own stretch another"
    )
    ballast_ohm_km: float | None = sourced(
        None,
        "The resistance of the ballast. Default: 1 if wet, 1.5 if damp, 2.5 if dry, 10 if frozen",
        ge=0.05,
        le=1000,
    )
    worst_ballast_ohm_km: float = sourced(1.0, "The wettest ballast for which the feeds are set", ge=0.05, le=1000)
    best_ballast_ohm_km: float = assumed(
        50.0, "The driest ballast in which a train must still shunt the circuit", ge=0.05, le=1000
    )
    rail_ohm_per_km: float | None = assumed(
        None, "The impedance of the rails. Default: 0.5 at 25 Hz, 0.8 at 50 Hz, 1.07 at 75 Hz", gt=0, le=5
    )
    rail_angle_deg: float | None = assumed(
        None, "The phase angle of that impedance. Default: 52 at 25 Hz, 65 at 50 Hz, 68 at 75 Hz", ge=0, le=90
    )
    shunt_ohm: float = assumed(0.06, "The resistance of one axle across the rails", ge=0.001, le=1e6)
    axle_spacing_m: float = assumed(10.0, "The mean distance between a train's axles", ge=1, le=1000)
    end_ohm: float = assumed(
        0.4, "The resistance of the feed, and of the receiver, as seen from the rails", ge=0.01, le=100
    )
    longest_circuit_m: float = assumed(2500.0, "A block that is longer than this draws a warning", ge=100, le=10000)
    usual_block_m: float = assumed(
        2000.0,
        "If a station does not give `blocks`, its stretch is divided into blocks no longer than this",
        ge=200,
        le=10000,
    )
    pick_up_amps: float = assumed(0.8, "The track receiver picks up at this current", gt=0, le=100)
    drop_share: float = assumed(
        0.75, "A receiver drops when the current falls to this share of its pick-up current", gt=0, lt=1
    )
    cab_entry_amps: float = assumed(
        1.2, "The least current that a train must find under its coils as it enters a circuit", gt=0, le=100
    )
    feed_reserve: float = assumed(1.25, "Each feed is set to this many times the voltage that is needed", ge=1, le=10)
    code_gap_s: Duration = sourced(0.35, "A gap that is longer than this ends a code", ge=0.15, le=0.55)
    shortest_pulse_s: Duration = assumed(0.1, "A pulse that is shorter than this spoils its code", le=0.2)
    longest_pulse_s: Duration = assumed(0.75, "A pulse that is longer than this counts as steady carrier", ge=0.4, le=2)
    release_s: Duration = assumed(
        2.0, "A signal's relay falls this long after the last code that held it up", ge=0.5, le=60
    )
    codes_to_clear: int = assumed(2, "How many codes in a row it takes to pick a signal's relay up", ge=1, le=10)
    joint_proof_s: Duration = assumed(
        3.9, "A decoder's relays drop if its insulated joint has not been proved for this long", ge=1, le=60
    )
    steady_clear_s: Duration = assumed(2.0, "Steady carrier must last this long to clear a block", ge=1, le=60)
    inductor_ahead_m: float = assumed(1200.0, "How far before its entry signal an inductor lies", ge=50, le=5000)
    inductor_m: float = assumed(20.0, "The length of track over which a cab can hear an inductor", ge=15, le=200)
    kpt5: Transmitter = sourced(
        Transmitter(
            green=[0.35, 0.12, 0.22, 0.12, 0.22, 0.57], yellow=[0.38, 0.12, 0.38, 0.72], red_yellow=[0.23, 0.57]
        ),
        "The KPT-5 transmitter's pulses and gaps, in turn, in seconds",
    )
    kpt7: Transmitter = assumed(
        Transmitter(
            green=[0.35, 0.12, 0.24, 0.12, 0.24, 0.79], yellow=[0.35, 0.12, 0.60, 0.79], red_yellow=[0.30, 0.63]
        ),
        "The same for the KPT-7 transmitter. Their sum, the cycle of 1.86 s, is sourced",
    )


class Cab(Table):
    pick_up_amps: float = assumed(0.75, "The cab's amplifier picks up at this current in the rails", gt=0, le=100)
    gain_recovery_s: Duration = assumed(
        1.5, "How long the amplifier's gain takes to recover from 30 times that current", ge=0.1, le=10
    )
    aspect_delay_s: Duration = assumed(5.5, "The aspect changes this long after the code does", ge=2.5, le=120)
    whistle_s: Duration = sourced(
        7.5, "The time from the start of the whistle to the emergency brake. The source gives 7 to 8 s", ge=1, le=120
    )
    valve_pick_up_amps: float = assumed(
        0.85, "The amplifier of a type 61 receiver picks up at this current", gt=0, le=100
    )
    valve_warm_up_s: Duration = assumed(
        20.0, "A type 61 receiver hears nothing for this long after it is switched on", le=600
    )
    inductor_hold_s: Duration = assumed(
        10.0, "How long the cab shows an aspect that it got from an inductor", ge=1, le=12
    )
    vigilance_check: bool = choice(False, "Whether the whistle also sounds periodically, on any aspect but green")
    vigilance_every_s: Duration = sourced(
        35.0, "The time between those whistles. The source gives 30 to 40 s", ge=5, le=600
    )
    speed_check: bool = choice(
        False, "Whether the autostop also acts on a train that is too fast under red-yellow or red"
    )
    red_yellow_limit_kmh: float = assumed(
        65.0, "The highest speed that the speed check allows under red-yellow", ge=5, le=200
    )
    red_limit_kmh: float = assumed(25.0, "The highest speed that the speed check allows under red", ge=5, le=200)


class Crossings(Table):
    vehicle_m: float = assumed(
        29.0, "The length of the longest road vehicle, 24 m, plus the 5 m in which it stops", ge=0, le=200
    )
    vehicle_mps: float = assumed(1.4, "That vehicle's speed, in metres a second", alias="vehicle_ms", ge=0.1, le=30)
    reserve_s: Duration = assumed(
        14.0, "Time that is added to the warning: 4 s for the equipment, and 10 s to spare", le=600
    )
    detection_s: Duration = assumed(
        4.0, "The time that is allowed for a block's relay to fall. It makes the approach longer", le=60
    )
    barrier_delay_s: Duration = assumed(
        14.0, "The barriers start down this long after the lights start. The usual range is 13 to 15 s", le=120
    )
    barrier_travel_s: Duration = assumed(8.0, "How long the barriers take to fall or to rise", ge=0.5, le=120)
    reopen_s: Duration = assumed(8.0, "The approach must stay clear this long before the barriers rise", ge=4, le=600)
    fastest_kmh: float | None = choice(
        None, "A speed for which the approaches must allow, if it is higher than any train's", ge=5, le=350
    )
    road_width_m: float = assumed(10.0, "The width of the road, measured along the track", ge=1, le=100)


class Interlocking(Table):
    switch_throw_s: Duration = assumed(
        4.0, "How long a switch takes to move from one position to the other", ge=0.1, le=60
    )
    lock_s: Duration = assumed(1.0, "The least time from an order to a locked route", ge=0.5, le=30)
    setting_limit_s: Duration = assumed(
        8.0,
        "A route is given up if it has not locked in this time, beyond `switch_throw_s` and any wait for `reversal_s`",
        ge=2,
    )
    release_s: Duration = assumed(3.0, "A throat must stay clear this long before its route releases")
    cancel_s: Duration = assumed(6.0, "How long a cancelled route stays locked if no train is approaching")
    approach_cancel_s: Duration = assumed(180.0, "How long a cancelled route stays locked if a train is approaching")
    reversal_s: Duration = assumed(6.0, "A stretch must stay clear this long before it can be reversed")
    hand_release_s: Duration = assumed(180.0, "How long a route stays locked after the order to release it by hand")
    crank_s: Duration = assumed(
        60.0, "How long after a call-on the staff crank over a switch that has not thrown", ge=1
    )
    prepared_s: Duration = assumed(60.0, "How long a station waits for the second command of a sealed order", ge=5)
    throat_m: float = assumed(
        100.0, "The length of a throat, from the entry signal to the station's tracks", ge=20, le=1000
    )
    track_m: float = assumed(
        850.0, "The usual length of a station's tracks, where the station does not give its own", ge=100, le=5000
    )


class Traffic(Table):
    repeat: bool = choice(False, "Whether each train runs again after it is put away, without end")
    put_away_s: Duration = assumed(30.0, "How long a train stands at its destination before it is put away")
    dwell_s: Duration = assumed(
        20.0, "The shortest time for which a train stands at a stop, unless the timetable gives less"
    )
    in_hand_s: Duration = assumed(15.0, "A driver aims to be this early at each station and stop", le=45)
    easiest_kmh: float = assumed(
        15.0, "On the way to a stop, a driver runs slower than this only to avoid being early", ge=1, le=350
    )
    sighting_m: float = assumed(
        1000.0, "How far a driver can see a signal. A driver who is standing sees a train this far too", ge=50, le=10000
    )
    train_sighting_m: float = assumed(
        300.0, "How far the driver of a moving train can see a train ahead", ge=100, le=10000
    )
    call_on_sighting_m: float = assumed(200.0, "How far a driver can see a call-on lamp", ge=50, le=10000)
    stop_short_m: float = assumed(25.0, "How far short of a signal or a train a driver stops", ge=5, le=45)
    loop_kmh: float = assumed(40.0, "The speed limit over switches that are set for a loop", ge=5, le=200)
    red_yellow_kmh: float = assumed(60.0, "The speed limit under a red-yellow cab signal", ge=5, le=200)
    caution_kmh: float = assumed(
        20.0, "The speed limit under a red cab signal, and after passing a signal at stop", ge=5, le=60
    )
    caution_wait_s: Duration = assumed(
        60.0, "How long a driver waits at a block signal at stop before passing it at caution", ge=1
    )
    held_after_s: Duration = assumed(
        300.0, "A train that is due to move is reported as held when it has stood this long. 0 turns this off"
    )
    quickest_reaction_s: Duration = assumed(1.0, "A driver answers the whistle no sooner than this", le=60)
    slowest_reaction_s: Duration = assumed(3.0, "A driver answers the whistle no later than this", le=60)
    brake_reset_s: Duration = assumed(
        20.0, "How long a train stands after an emergency brake, before the driver resets the brake valve"
    )


class Monitor(Table):
    red_release_s: Duration = assumed(5.0, "How long a signal may show proceed when it should show stop")
    wired_release_s: Duration = assumed(
        1.0, "The same limit for a signal that depends only on relays and wires. It is about twice their delay"
    )
    yellow_release_s: Duration = assumed(9.0, "How long a signal may show green when it should show yellow")
    cab_release_s: Duration = assumed(
        14.0, "How long a cab may show too permissive an aspect. A green is allowed longer, as shown above"
    )
    reaction_s: Duration = assumed(
        3.0, "The time that a driver is given to react when a signal returns to stop in front of the train"
    )
    overspeed_kmh: float = assumed(2.0, "By how much a train may exceed a speed limit", ge=0, le=50)
    command_life_s: Duration = assumed(
        5.0, "A command counts as lost if it is not executed within this time, or twice its own length if that is more"
    )
