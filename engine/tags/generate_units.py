#!/usr/bin/env python3
"""Makes the tables of units.c from the codes and names of UNECE Recommendation 20.

Usage: generate_units.py LIST OUTPUT

The list has no symbols, so each is put together from its name by the rules of the SI: "cubic metre
per hour" is m³/h. A unit whose name has a word that is not known here goes by that name."""

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path


def pairs(text: str) -> dict[str, str]:
    return dict(item.strip().split("=", 1) for item in text.split(","))


PREFIXES = pairs(
    "exa=E, peta=P, tera=T, giga=G, mega=M, kilo=k, hecto=h, deca=da, deci=d, centi=c, milli=m,"
    "micro=µ, nano=n, pico=p, femto=f, atto=a, kibi=Ki, mebi=Mi, gibi=Gi, tebi=Ti"
)
PREFIXED = pairs(
    "metre=m, gram=g, second=s, ampere=A, kelvin=K, mole=mol, candela=cd, hertz=Hz, newton=N,"
    "pascal=Pa, joule=J, watt=W, coulomb=C, volt=V, farad=F, ohm=Ω, siemens=S, weber=Wb, tesla=T,"
    "henry=H, lumen=lm, lux=lx, becquerel=Bq, gray=Gy, sievert=Sv, katal=kat, radian=rad, litre=l,"
    "tonne=t, bar=bar, var=var, bel=B, bit=bit, byte=byte, baud=Bd, poise=P, stokes=St, curie=Ci,"
    "electronvolt=eV, calorie=cal, volt_ampere=VA, watt_hour=Wh, ampere_hour=Ah, var_hour=varh"
)
PLAIN = pairs(
    "minute=min, hour=h, day=d, week=wk, year=y, degree=°, degree_celsius=°C, degree_fahrenheit=°F,"
    "degree_rankine=°R, percent=%, steradian=sr, revolution=r, revolutions=r, inch=in, foot=ft,"
    "yard=yd, mile=mile, pound=lb, ounce=oz, pound-force=lbf, kilogram-force=kgf, knot=kn,"
    "torr=Torr, hectare=ha, neper=Np, kilohm=kΩ, megohm=MΩ, microhm=µΩ, psi=psi"
)
WORDS = PLAIN | {
    prefix + word: short + symbol
    for word, symbol in PREFIXED.items()
    for prefix, short in (PREFIXES | {"": ""}).items()
}
BEFORE = {"square": "²", "cubic": "³"}
AFTER = {"squared": "²", "cubed": "³"}

# By name: the symbol, and then other ways in which plants write it. These win over derived symbols.
CUSTOMARY = {
    "revolutions per minute": "r/min rpm U/min tr/min",
    "degree Celsius": "°C Celsius centigrade",
    "degree Fahrenheit": "°F Fahrenheit",
    "percent": "% pct",
    "part per thousand": "‰",
    "part per million": "ppm",
    "part per billion (US)": "ppb",
    "pound-force per square inch": "psi lbf/in²",
    "pound per square inch absolute": "psia",
    "standard atmosphere": "atm",
    "conventional millimetre of mercury": "mmHg",
    "conventional millimetre of water": "mmH₂O mmWC mmWS",
    "inch of mercury": "inHg",
    "inch of water": "inH₂O inWC",
    "gallon (US)": "gal",
    "US gallon per minute": "gal/min gpm",
    "barrel (US)": "bbl",
    "cubic foot per minute": "ft³/min cfm",
    "litre per minute": "l/min lpm",
    "mile per hour (statute mile)": "mile/h mph",
    "kilometre per hour": "km/h kph",
    "horsepower (electric)": "hp",
    "British thermal unit (international table)": "Btu",
    "pH (potential of Hydrogen)": "pH",
    "Normalised cubic metre": "Nm³",
    "Standard cubic metre": "Sm³",
    "Normalized cubic metre per hour": "Nm³/h",
    "Standard cubic metre per hour": "Sm³/h",
    "kilovolt ampere reactive hour": "kvarh",
    "second [unit of time]": "s sec",
    "millisecond": "ms msec",
    "hour": "h hr hrs",
    "ampere": "A amp amps",
    "volt": "V VAC VDC",
    "pound": "lb lbs",
    "conventional centimetre of water": "cmH₂O cmWC",
    "conventional metre of water": "mH₂O mWC mWS",
    "megavolt ampere reactive hour": "Mvarh",
    "micrometre (micron)": "µm micron",
    "Decibel-milliwatts": "dBm",
    "Nephelometric turbidity unit": "NTU",
    "piece": "pcs pc",
    "kilobyte": "kB",
    "megabyte": "MB",
    "gigabyte": "GB",
    "one": "1",
}
# The table has no gauge or absolute form of these, so they keep their symbol and share a code.
VARIANTS = pairs(
    "barg=BAR, bara=BAR, mbarg=MBR, mbara=MBR, kPag=KPA, psig=PS, %RH=P1, dBA=2N, mAh=E09"
)


@dataclass
class Unit:
    code: str
    name: str
    symbol: str


def product(words: list[str]) -> list[str] | None:
    factors: list[str] = []
    power = ""
    for word in words:
        if word in BEFORE:
            power = BEFORE[word]
        elif word in AFTER and factors:
            factors[-1] += AFTER[word]
        elif word in WORDS:
            factors.append(WORDS[word] + power)
            power = ""
        else:
            return None
    return factors if factors and not power else None


def bare(name: str) -> str:
    return re.sub(r" \[unit of .*\]| \((metric ton|1000\skW\.h|micron)\)", "", name)


def derive_symbol(name: str) -> str:
    if "of angle" in name and not name.startswith("degree"):
        return ""
    text = bare(name).lower().replace("reciprocal ", "one per ", 1)
    text = re.sub(r"degree (?=celsius|fahrenheit|rankine)", "degree_", text)
    text = re.sub(r"volt[ -]+ampere", "volt_ampere", text)
    text = re.sub(r"(watt|\bampere|var) hour", r"\1_hour", text)
    above, _, below = text.partition(" per ")
    top = ["1"] if above == "one" else product(above.split())
    bottom = product(below.replace(" per ", " ").split()) if below else []
    if top is None or bottom is None:
        return ""
    divisor = f"({'·'.join(bottom)})" if len(bottom) > 1 else "".join(bottom)
    return "·".join(top) + ("/" + divisor if divisor else "")


def symbol_key(symbol: str) -> str:
    """As fold_symbol() in units.c."""
    for old, new in pairs("²=2, ³=3, ₂=2, µ=u, °=deg, Ω=ohm, ·=, (=, )=").items():
        symbol = symbol.replace(old, new)
    return symbol


def name_key(name: str) -> str:
    """As fold_name() in units.c."""
    words = re.findall(
        r"[a-z0-9]+", name.lower().replace("meter", "metre").replace("liter", "litre")
    )
    return "".join(word.removesuffix("s") if len(word) > 2 else word for word in words)


def index(name: str, keys: dict[str, int]) -> str:
    rows = "".join(f"    {{{quoted(key)}, {keys[key]}}},\n" for key in sorted(keys, key=str.encode))
    return f"static const unit_key {name}[] = {{\n{rows}}};\n"


def quoted(text: str) -> str:
    return json.dumps(" ".join(text.split()), ensure_ascii=False).replace("??", "?\\?")


def tables(units: list[Unit]) -> str:
    codes = {unit.code: i for i, unit in enumerate(units)}
    names: dict[str, int] = {}
    symbols: dict[str, int] = {}
    for name, spellings in CUSTOMARY.items():
        i = next(i for i, unit in enumerate(units) if unit.name.lower() == name.lower())
        units[i].symbol = spellings.split()[0]
        symbols |= {symbol_key(spelling): i for spelling in spellings.split()}
        names[name_key(name)] = names[name_key(bare(name))] = i
    # Of two that read alike the simpler wins: ms is a millisecond, and not a metre second.
    for i in sorted(codes.values(), key=lambda i: (units[i].symbol.count("·"), len(units[i].name))):
        names.setdefault(name_key(units[i].name), i)
        names.setdefault(name_key(bare(units[i].name)), i)
        if units[i].symbol:
            symbols.setdefault(symbol_key(units[i].symbol), i)
    for symbol, code in VARIANTS.items():
        if symbol not in symbols:
            symbols[symbol] = len(units)
            units.append(Unit(code, units[codes[code]].name, symbol))
    rows = "".join(
        f"    {{{quoted(unit.code)}, {quoted(unit.symbol)}, {quoted(unit.name)}}},\n"
        for unit in units
    )
    return (
        "/* Generated by engine/tags/generate_units.py. */\n"
        f"static const unit units[] = {{\n{rows}}};\n"
        + index("by_symbol", symbols)
        + index("by_code", codes)
        + index("by_name", names)
    )


def main() -> None:
    source, output = (Path(path) for path in sys.argv[1:])
    found = re.findall(r'code: "(\w+)",\s+name: (".*"|\'.*\')', source.read_text(encoding="utf-8"))
    names = {code: json.loads(name) if name[0] == '"' else name[1:-1] for code, name in found}
    units = [Unit(code, name, derive_symbol(name)) for code, name in names.items()]
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(tables(units), encoding="utf-8")


if __name__ == "__main__":
    main()
