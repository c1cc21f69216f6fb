"""A made-up UTDF file of two signals on an east-west street."""

TURNS = [heading + turn for heading in ("NB", "SB", "EB", "WB") for turn in "LTR"]


def made_up_utdf(metric=0, referenced_to=3, offset=10, street="Main Street", control_type=0):
    lines = ["[Network]", "Network Settings", "RECORDNAME,DATA", "UTDFVERSION,8", f"Metric,{metric}", ""]
    lines += ["[Nodes]", "Node Data", "INTID,TYPE,X,Y,Z", "1,0,0,0,0", "2,0,1000,0,0"]
    ends = {11: (0, -500), 12: (0, 500), 13: (-500, 0), 21: (1000, -500), 22: (1000, 500), 24: (1500, 0)}
    lines += [f"{node},1,{x},{y},0" for node, (x, y) in ends.items()]
    lines += ["", "[Links]", "Link Data", "RECORDNAME,INTID,NB,SB,EB,WB"]
    ups = {1: (11, 12, 13, 2), 2: (21, 22, 1, 24)}

    def rows(node, records):
        return [f"{record},{node},{','.join(map(str, cells))}" for record, cells in records.items()]

    for node, up in ups.items():
        distances = [1000 if other in ups else 500 for other in up]
        names = [f"Café {node}"] * 2 + [street] * 2
        lines += rows(node, {"Up ID": up, "Lanes": [2] * 4, "Name": names, "Distance": distances, "Speed": [35] * 4})
    lines += ["", "[Lanes]", "Lane Group Data", f"RECORDNAME,INTID,{','.join(TURNS)}"]
    for node, (south, north, west, east) in ups.items():
        records = {
            "Up Node": [other for other in ups[node] for _ in "LTR"],
            "Dest Node": [west, north, east, east, south, west, north, east, south, south, west, north],
            "Lanes": [1, 1, 0] * 4,
            "Shared": [0, 2, ""] * 4,
            "Storage": [100, "", ""] * 4,
            "Phase1": [cell for phase in (8, 4, 2, 6) for cell in ("", phase, "")],
            "PermPhase1": [cell for phase in (8, 4, 2, 6) for cell in (phase, "", "")],
            "SatFlow": [1770, "*1850", 0] * 4,
            "Allow RTOR": [1] * 12,
            "Volume": [20, 100, 30] * 2 + [45, 450, 45] * 2,
            "PHF": [0.9] * 12,
            "Growth": [100] * 12,
            "HeavyVehicles": [2] * 12,
        }
        if control_type:
            records |= {"numDetects": [1, 1, 0] * 4, "DetectPos1": [0] * 12, "DetectSize1": [20] * 12}
            records |= {"DetectPhase1": [cell for phase in (8, 4, 2, 6) for cell in (phase, phase, "")]}
            records |= {"Lost Time Adjust": [-1] * 12, "Turning Speed": [15, "", 9] * 4, "Peds": [0, 0, 40] * 4}
            records |= {"SatFlowPerm": ["*400", 1850, 0] * 4, "Midblock": ["", 10, ""] * 4, "Bicycles": [0] * 12}
        lines += rows(node, records)
    lines += ["", "[Timeplans]", "Timing Plan Settings", "RECORDNAME,INTID,DATA"]
    for node in ups:
        records = {"Control Type": control_type, "Cycle Length": 80}
        records |= {"Referenced To": referenced_to, "Reference Phase": 206}
        lines += rows(node, {key: [cell] for key, cell in {**records, "Offset": offset, "Node 0": node}.items()})
    lines += ["", "[Phases]", "Phasing Data", "RECORDNAME,INTID,D2,D4,D6,D8"]
    for node in ups:
        records = {
            "BRP": (112, 212),
            "MinGreen": (10, 5),
            "MaxGreen": (44.5, 24.5),
            "Yellow": (4, 4),
            "AllRed": (1.5, 1.5),
        }
        records |= {"Walk": (5, 5), "DontWalk": (11, 11), "Start": (10, 60), "End": (60, 10), "Yield": (54.5, 4.5)}
        if control_type:
            records |= {"Recall": (1, 0), "VehExt": (3, 2.5), "PedCalls": (0, 4), "InhibitMax": (1, 1)}
            records |= {"DualEntry": (1, 1), "ActGreen": (60, 9)}
        lines += rows(
            node, {key: [*cells, *(c + 10 * (key == "BRP") for c in cells)] for key, cells in records.items()}
        )
    return "\n".join(lines) + "\n"
