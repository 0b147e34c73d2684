//! The language of a journey, as the `{Culture:…}` resolvers give it.

use saml_issuer_policy::claims::CultureFact;

/// A language, the region that .NET takes it to mean, and that culture's Windows id.
const CULTURES: &str = "ar SA 1025,bg BG 1026,bn IN 1093,ca ES 1027,cs CZ 1029,cy GB 1106,da DK 1030,\
    de DE 1031,de AT 3079,de CH 2055,el GR 1032,en US 1033,en GB 2057,en AU 3081,en CA 4105,\
    es ES 3082,es MX 2058,et EE 1061,eu ES 1069,fi FI 1035,fr FR 1036,fr CA 3084,gl ES 1110,\
    gu IN 1095,he IL 1037,hi IN 1081,hr HR 1050,hu HU 1038,id ID 1057,it IT 1040,ja JP 1041,\
    kk KZ 1087,kn IN 1099,ko KR 1042,lt LT 1063,lv LV 1062,ml IN 1100,mr IN 1102,ms MY 1086,\
    nb NO 1044,nl NL 1043,no NO 1044,pa IN 1094,pl PL 1045,pt BR 1046,pt PT 2070,ro RO 1048,\
    ru RU 1049,sk SK 1051,sl SI 1060,sv SE 1053,ta IN 1097,te IN 1098,th TH 1054,tr TR 1055,\
    uk UA 1058,vi VN 1066,zh CN 2052,zh TW 1028";

/// `tag` is a language tag such as `en` or `pt-br`.
pub(super) fn fact(tag: &str, fact: CultureFact) -> Option<String> {
    let tag = tag.to_ascii_lowercase();
    let language = tag.split('-').next()?;
    let region = tag.split('-').skip(1).find(|part| part.len() == 2).map(str::to_ascii_uppercase);
    let region = region.or_else(|| tag.ends_with("-hant").then(|| "TW".into()));
    let mut rows = CULTURES.split(',').map(|row| row.split(' ').collect::<Vec<_>>());
    let known =
        rows.find(|row| row[0] == language && region.as_ref().is_none_or(|own| own == row[1]));
    let region = region.or(known.as_ref().map(|row| row[1].to_owned()));
    match fact {
        CultureFact::Language => Some(language.to_owned()),
        CultureFact::Lcid => known.map(|row| row[2].to_owned()),
        CultureFact::Region => region,
        CultureFact::Tag => {
            Some(region.map_or(language.to_owned(), |region| format!("{language}-{region}")))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_language_is_completed_by_its_usual_region() {
        use CultureFact::*;
        for (tag, expected) in [
            ("en", "en 1033 US en-US"),
            ("PT-pt", "pt 2070 PT pt-PT"),
            ("zh-Hant", "zh 1028 TW zh-TW"),
            ("xx", "xx   xx"),
        ] {
            let facts = [Language, Lcid, Region, Tag].map(|one| fact(tag, one).unwrap_or_default());
            assert_eq!(facts.join(" "), expected);
        }
    }
}
