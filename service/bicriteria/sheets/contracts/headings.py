"""What other ad servers and order sheets call each column. The names are in the form that `words` gives."""


def _names(text: str) -> list[str]:
    return [name.strip().replace(" ", "") for name in text.split(",")]


# What a campaign is divided into.
LINES = _names(
    """contract name, line item name, line item, line items, line name, flight name, flight,
    placement name, placement, contract, werbebuchung"""
)

# Beside a field's own name. Where a sheet has two names for one field, the earlier one here is taken.
ALIASES = {
    "id": _names("contract id, line item id, line id, flight id, placement id, campaign id"),
    "name": LINES
    + _names(
        "title, campaign name, campaign, kampagne, campagne, campana, campanha, nom, nombre, nome, naam"
    ),
    "order": _names(
        """order name, insertion order, insertion order name, io name, io, io number, order number,
        campaign name, campaign, auftrag, kampagne, campagne, campana, campanha, commande, pedido,
        ordine"""
    ),
    "advertiser": _names(
        """advertiser name, client, client name, customer, customer name, company, sponsor, brand, kunde,
        werbetreibender, annonceur, anunciante, cliente, inserzionista, adverteerder"""
    ),
    "goal": _names(
        """impression goal, impressions goal, goal impressions, goal quantity, goal amount, goal units,
        booked impressions, impressions booked, contracted impressions, contracted quantity,
        impressions contracted, ordered impressions, impressions ordered, guaranteed impressions,
        planned impressions, target impressions, purchased impressions, impressions purchased,
        max impressions, max impression count, units bought, booked, quantity, qty, units, volume, ziel,
        objectif, objetivo,
        estimated impressions, est impressions, total impressions, impressions, imps, impr,
        impressionen, impresiones, impressoes, ad impressions"""
    ),
    "cpm": _names(
        """cpm rate, rate cpm, net cpm, cpm price, rate, net rate, unit price, unit cost, cost per unit,
        cost per thousand, price, tkp"""
    ),
    "start": _names(
        """start date, start date time, start date iso, starts, starts at, start at, starts on,
        flight start, flight start date, line item start date, line item start time, campaign start,
        campaign start date, activation date, activate time, begin, begins, begin date, go live,
        go live date, live date, from, date from, from date, start time, startdatum, beginn, von,
        date de debut, debut, fecha de inicio, inicio, data de inicio, data inizio, inizio"""
    ),
    "end": _names(
        """end date, end date time, end date iso, ends, ends at, end at, ends on, flight end,
        flight end date, line item end date, line item end time, campaign end, campaign end date,
        expiration date, expiry date, expiration, expiry, expires, expire time, stop date, finish,
        finish date, until, through, to, date to, to date, end time, enddatum, ende, bis, einddatum,
        date de fin, fin, fecha de fin, data de fim, fim, data fine, fine"""
    ),
    "status": _names(
        """line item status, delivery status, flight status, campaign status, active, is active, enabled,
        statut, estado, stato"""
    ),
    "pacing": _names("delivery pacing, pacing type, delivery rate, delivery rate type, deliver impressions"),
    "frequency_cap": _names(
        "frequency caps, freq cap, frequency capping, frequency, fcap, capping, user cap"
    ),
    "overdelivery_limit": _names("overdelivery, overdelivery cap, overdelivery allowance, max overdelivery"),
    "labels": _names("label, competitive exclusion, competitive exclusions, exclusion labels"),
    "landing_url": _names(
        """landing page, landing page url, click through url, click through, click url, destination url,
        destination, target url"""
    ),
    "targeting": _names("custom targeting, key values"),
    "notes": _names("note, comments, comment, description, notizen, notas"),
    "priority": _names("line item type, priority name"),
    "share": _names("share of voice, sov"),
    "timezone": _names("tz"),
    "dayparts": _names("daypart, dayparting, day and time, days and times"),
    "daily_cap": _names(
        "daily cap amount, daily limit, daily impression cap, daily impressions cap, max per day"
    ),
}

# Columns that are not fields, but complete or qualify one.
QUALIFIERS = {
    "start_time": _names("start time"),
    "end_time": _names("end time"),
    "dates": _names("flight dates, dates, date range, run dates, campaign dates, laufzeit, zeitraum"),
    "rate_type": _names(
        "rate type, cost type, cost method, cost structure, pricing model, pricing, revenue type, buy type"
    ),
    "goal_type": _names("goal type"),
    "goal_unit": _names("unit type, goal unit, goal unit type"),
    "currency": _names("currency, currency code, wahrung, devise, moneda"),
    "paused": _names("paused, is paused"),
    "archived": _names("archived, is archived, deleted, is deleted"),
    "image": _names("image url, image, creative url, banner url, asset url"),
    "size": _names("size, ad size, creative size, banner size, dimensions"),
}

# What another server has counted, or how it numbers things. Neither is a term of the contract.
REPORTED = frozenset(
    _names(
        """impressions, total impressions, imps, ad impressions, delivered, impressions delivered,
        delivered impressions, served, impressions served, ad server impressions, lifetime impressions,
        line item lifetime impressions, remaining, impressions remaining, clicks, total clicks,
        clicks delivered, ad server clicks, lifetime clicks, line item lifetime clicks, ctr, total ctr,
        ad server ctr, conversions, progress, delivery indicator, pace, viewable impressions, viewability,
        order id, advertiser id, client id, campaign id, last modified, last modified date, date created,
        creation date, updated at"""
    )
)

# Which attribute these mean depends on what the publisher's pageviews carry, so they are only hinted at.
ATTRIBUTES = frozenset(
    _names(
        """geo, geography, country, countries, region, city, device, devices, section, sections, site,
        zone, zones, ad unit, ad units, keywords, category, browser, os, language, audience"""
    )
)
