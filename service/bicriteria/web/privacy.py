"""Whether a bid request's id for its user may be used."""

from string import ascii_lowercase, ascii_uppercase, digits

from bicriteria.web.openrtb import BidRequest

_BASE_64 = ascii_uppercase + ascii_lowercase + digits + "-_"
# In a TCF 2 string, the first character is the version. Bit 152 is consent to purpose 1, which is to
# store or read an id on the device.
_TCF_2, _PURPOSE_1 = "C", 152
_TCF_IN_GPP = 2
_NO = (None, 0, "", "0", "false")


def user_of(request: BidRequest) -> str | None:
    user, device = request.get("user", {}), request.get("device", {})
    # A device whose owner has opted out gives an id of zeros.
    user_id = user.get("id") or user.get("buyeruid") or (device.get("ifa", "").strip("0-") and device["ifa"])
    return user_id if user_id and not _objects(request) else None


def _objects(request: BidRequest) -> bool:
    user, device, regs = request.get("user", {}), request.get("device", {}), request.get("regs", {})
    signals = regs.get("ext", {}) | regs
    if any(
        flag not in _NO
        for flag in (device.get("dnt"), device.get("lmt"), regs.get("coppa"), signals.get("gpc"))
    ):
        return True
    if signals.get("us_privacy", "")[2:3].upper() == "Y":
        return True
    consent = user.get("consent") or user.get("ext", {}).get("consent", "")
    gdpr = signals.get("gdpr")
    applies = consent or _TCF_IN_GPP in signals.get("gpp_sid", ()) if gdpr is None else gdpr not in _NO
    return bool(applies) and not _consents(consent)


def _consents(tcf: str) -> bool:
    place, bit = divmod(_PURPOSE_1, 6)
    value = _BASE_64.find(tcf[place]) if tcf.startswith(_TCF_2) and len(tcf) > place else -1
    return value >= 0 and bool(value & (0b100000 >> bit))
