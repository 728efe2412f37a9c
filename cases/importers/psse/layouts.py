"""The order of a RAW file's sections and fields, in each version. Names are those of PSS/E."""

VERSIONS = (33, 34, 35)
# In the file's order, each with the words by which the comment before it names it.
SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GENERATOR",
    "branch": "BRANCH|NON.?TRANSFORMER",
    "switching device": "SYSTEM SWITCHING",
    "transformer": "TRANSFORMER DATA",
    "area": "AREA",
    "two-terminal DC": "TWO.TERMINAL",
    "VSC DC line": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal DC": "MULTI.TERMINAL",
    "multi-section line": "MULTI.SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SWITCHED SHUNT",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
SINCE_34 = ("switching device", "substation")

Layout = dict[str, int]


def sections(version: int) -> list[str]:
    return [name for name in SECTIONS if version >= 34 or name not in SINCE_34]


def layouts(version: int) -> dict[str, Layout]:
    """For each kind of line, its fields' positions, as far as the last that is used."""

    def since(first: int, names: str) -> str:
        return names if version >= first else ""

    rates = " ".join(f"RATE{k}" for k in range(1, 13 if version >= 34 else 4))
    names = {
        "heading": "IC SBASE REV",
        "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
        "load": "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT "
        + since(34, "DGENP DGENQ DGENF"),
        "fixed shunt": "I ID STAT GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP "
        "STAT RMPCT PT PB",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ STAT",
        "switching device": f"I J CKT X {rates} STAT NSTAT MET STYPE NAME",
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT O1 F1 O2 F2 O3 F3 O4 F4 "
        f"VECGRP {since(34, 'ZCOD')}",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {since(35, 'NOD')} RMA RMI VMA VMI NTP TAB",
        "area": "I ISW PDES",
        "two-terminal DC": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
        "converter": "IP",
        "VSC DC line": "NAME MDC RDC",
        "VSC converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS",
        "impedance correction": "I",
        "switched shunt": f"I {since(35, 'ID')} MODSW ADJM STAT VSWHI VSWLO SWREG "
        f"{since(35, 'NREG')} RMPCT RMIDNT BINIT",
    }
    return {kind: {name: k for k, name in enumerate(text.split())} for kind, text in names.items()}
