<?xml version="1.0" encoding="UTF-8"?>
<!-- An example modelled on the GDPR. It is not legal advice, and using it does not make anybody compliant. -->
<Catalog xmlns="urn:sayso:xpacml:1" timezone="Europe/Brussels">
  <Attribute name="name" label="Name" p3p="user.name"/>
  <Attribute name="email" label="Email address" p3p="user.home-info.online.email" p3p-category="online"/>
  <Attribute name="tel" label="Phone number" p3p="user.home-info.telecom.telephone user.home-info.telecom.mobile"/>
  <Attribute name="address" label="Home address" p3p="user.home-info.postal" p3p-category="physical"/>
  <Attribute name="city" label="City" coarsens="address" p3p="user.home-info.postal.city"/>
  <Attribute name="country" label="Country" coarsens="city" p3p="user.home-info.postal.country"/>
  <Attribute name="birth_date" label="Date of birth" p3p="user.bdate.ymd"/>
  <Attribute name="birth_year" label="Year of birth" coarsens="birth_date" by="year" p3p="user.bdate.ymd.year"/>
  <Attribute name="card_number" label="Card number" p3p-category="financial"/>
  <Attribute name="card_last4" label="Last four digits of the card" coarsens="card_number" by="last:4"/>
  <Attribute name="purchases" label="Purchases" owner="read" p3p-category="purchase"/>

  <!-- Online identifiers, and what is tied to them, are personal data too: Article 4(1). -->
  <Attribute name="visitor_id" label="Cookie identifier" owner="read" p3p-category="uniqueid"/>
  <Attribute name="pages_visited" label="Pages visited" owner="read" p3p="dynamic.clickstream" p3p-category="navigation"/>
  <Attribute name="browser" label="Browser" owner="read" p3p="dynamic.http.useragent" p3p-category="computer"/>
  <Attribute name="referrer" label="The page you came from" owner="read" p3p="dynamic.http.referer"/>
  <Attribute name="searches" label="Searches" owner="read" p3p="dynamic.searchtext"/>

  <!-- The special categories of Article 9(1). Level 1 keeps them from every group that is not cleared for them. -->
  <Attribute name="ethnic_origin" label="Racial or ethnic origin" level="1"/>
  <Attribute name="political_opinions" label="Political opinions" level="1" p3p-category="political"/>
  <Attribute name="beliefs" label="Religious or philosophical beliefs" level="1" p3p-category="political"/>
  <Attribute name="trade_union" label="Trade union membership" level="1" p3p-category="political"/>
  <Attribute name="genetic" label="Genetic data" level="1" owner="read"/>
  <Attribute name="biometric" label="Biometric identifiers" level="1" owner="read"/>
  <Attribute name="health" label="Health" level="1" owner="read" p3p-category="health"/>
  <Attribute name="sex_life" label="Sex life or sexual orientation" level="1"/>
  <!-- Article 10. No purpose below needs it. -->
  <Attribute name="convictions" label="Criminal convictions" level="1" owner="read"/>

  <Group name="online-service" label="Online services"/>
  <Group name="shop" label="Shops" within="online-service"/>
  <Group name="accountant" label="Accountants"/>
  <Group name="health-professional" label="Health professionals" level="1"/>
  <Group name="researcher" label="Researchers" level="1"/>
  <Group name="data-broker" label="Data brokers"/>

  <!-- Article 5(1): each purpose is specified (b), needs only so much (c), and has a period (e). -->
  <Purpose name="contract" label="Providing what you asked for" retention="P1Y" p3p="current"
           needs="name email tel address city country card_number card_last4 purchases
                  visitor_id pages_visited browser referrer searches"/>
  <Purpose name="bookkeeping" label="Keeping the accounts that the law requires" retention="P10Y"
           needs="name address city country card_last4 purchases"/>
  <Purpose name="security" label="Running and securing the service" retention="P90D" p3p="admin"
           needs="email visitor_id pages_visited browser referrer searches"/>
  <Purpose name="analytics" label="Improving the service" retention="P6M" p3p="develop pseudo-analysis"
           needs="country birth_year visitor_id pages_visited browser referrer searches"/>
  <Purpose name="marketing" label="News and offers" retention="P1Y" p3p="contact telemarketing"
           needs="name email tel address city country birth_date birth_year purchases"/>
  <Purpose name="profiling" label="Offers chosen for you" within="marketing" retention="P6M"
           p3p="tailoring pseudo-decision individual-analysis individual-decision"
           needs="city country birth_year purchases visitor_id pages_visited searches"/>
  <Purpose name="care" label="Your health care" retention="P10Y"
           needs="name email tel address birth_date birth_year health genetic sex_life"/>
  <Purpose name="vital-interests" label="Saving your life" retention="P30D" needs="name birth_date health"/>
  <Purpose name="research" label="Scientific research" retention="P5Y"
           needs="country birth_year ethnic_origin health genetic"/>

  <Fact name="child" label="You are under the age of digital consent"/>
  <Fact name="objected" label="You have objected to direct marketing"/>
  <Fact name="restricted" label="You have had processing restricted"/>
</Catalog>
