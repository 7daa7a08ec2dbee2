"""Documents to try a XACML schema with: specimens that use the whole language, and ways to alter any document."""

from copy import deepcopy
from itertools import combinations_with_replacement, product

from lxml import etree

_COMBINER = '<CombinerParameter ParameterName="n"><AttributeValue DataType="u:t"/></CombinerParameter>'
_XPATH = "<XPathVersion>u:x</XPathVersion>"
_VERSIONS = 'Version="1.*" EarliestVersion="1" LatestVersion="2.+"'
_SET_MEMBERS = f"""
  <PolicyIdReference {_VERSIONS}>u:p</PolicyIdReference><PolicySetIdReference {_VERSIONS}>u:s</PolicySetIdReference>
  <CombinerParameters>{_COMBINER}</CombinerParameters>
  <PolicyCombinerParameters PolicyIdRef="u:p">{_COMBINER}</PolicyCombinerParameters>
  <PolicySetCombinerParameters PolicySetIdRef="u:s">{_COMBINER}</PolicySetCombinerParameters>"""
_POLICY_MEMBERS = f"""
  <RuleCombinerParameters RuleIdRef="r">{_COMBINER}</RuleCombinerParameters>
  <VariableDefinition VariableId="v"><VariableReference VariableId="w"/></VariableDefinition>"""
_LOOKUP = 'AttributeId="u:a" DataType="u:t" Issuer="i" MustBePresent="true"'
_OLD_OPERANDS = f"""
  <Function FunctionId="u:f"/><EnvironmentAttributeDesignator {_LOOKUP}/>
  <AttributeSelector RequestContextPath="//a" DataType="u:t" MustBePresent="true"/>"""
_OLD_OBLIGATION = """
  <Obligation ObligationId="u:o" FulfillOn="Deny">
    <AttributeAssignment AttributeId="u:a" DataType="u:t">v</AttributeAssignment>
  </Obligation>"""


def _section(kind):
    category = 'SubjectCategory="u:c"' if kind == "Subject" else ""
    return f"""
      <{kind}s><{kind}><{kind}Match MatchId="u:f">
        <AttributeValue DataType="u:t">v</AttributeValue><{kind}AttributeDesignator {_LOOKUP} {category}/>
      </{kind}Match></{kind}></{kind}s>"""


def _outcome(missing):
    return f"""
      <Decision>Permit</Decision>
      <Status>
        <StatusCode Value="u:s"><StatusCode Value="u:s"/></StatusCode><StatusMessage>m</StatusMessage>
        <StatusDetail>
          <MissingAttributeDetail AttributeId="u:a" DataType="u:t" Issuer="i" {missing}</MissingAttributeDetail>
        </StatusDetail>
      </Status>"""


_OLD_SECTIONS = "".join(map(_section, ["Subject", "Resource", "Action"]))
_ARGUMENT = 'AttributeId="u:a" Category="u:c" Issuer="i"'
_ASSIGNMENT = f'<AttributeAssignment {_ARGUMENT} DataType="u:t">v</AttributeAssignment>'
_COMPUTED = f'<AttributeAssignmentExpression {_ARGUMENT}><Apply FunctionId="u:f"/></AttributeAssignmentExpression>'
_CONSEQUENCES = f"""
  <ObligationExpressions>
    <ObligationExpression ObligationId="u:o" FulfillOn="Deny">{_COMPUTED}</ObligationExpression>
  </ObligationExpressions>
  <AdviceExpressions>
    <AdviceExpression AdviceId="u:a" AppliesTo="Deny">{_COMPUTED}</AdviceExpression>
  </AdviceExpressions>"""
_FACTS = """
  <Content><record xmlns="u:other"/></Content>
  <Attribute AttributeId="u:a" Issuer="i" IncludeInResult="true"><AttributeValue DataType="u:t"/></Attribute>"""
_OLD_FACT = '<Attribute AttributeId="u:a" DataType="u:t" Issuer="i"><AttributeValue>v</AttributeValue></Attribute>'

# Each child of a root here is a valid document. Together they use every element and attribute of their language.
SPECIMENS = {
    "xacml-3.0.xsd": f"""
      <specimens xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17">
        <PolicySet PolicySetId="u:s" Version="1.0" PolicyCombiningAlgId="u:a" MaxDelegationDepth="1">
          <Description>d</Description><PolicyIssuer>{_FACTS}</PolicyIssuer>
          <PolicySetDefaults>{_XPATH}</PolicySetDefaults>
          <Target><AnyOf><AllOf><Match MatchId="u:f">
            <AttributeValue DataType="u:t">v</AttributeValue><AttributeDesignator Category="u:c" {_LOOKUP}/>
          </Match></AllOf></AnyOf></Target>
          <Policy PolicyId="u:p" Version="1.0" RuleCombiningAlgId="u:a" MaxDelegationDepth="1">
            <Description/><PolicyIssuer/><PolicyDefaults>{_XPATH}</PolicyDefaults><Target/>{_POLICY_MEMBERS}
            <Rule RuleId="r" Effect="Permit">
              <Description/><Target/>
              <Condition><Apply FunctionId="u:f">
                <Description/><Function FunctionId="u:f"/>
                <AttributeSelector Category="u:c" ContextSelectorId="u:a" Path="a" DataType="u:t" MustBePresent="0"/>
              </Apply></Condition>{_CONSEQUENCES}
            </Rule>{_CONSEQUENCES}
          </Policy>{_SET_MEMBERS}{_CONSEQUENCES}
        </PolicySet>
        <Request ReturnPolicyIdList="true" CombinedDecision="false">
          <RequestDefaults>{_XPATH}</RequestDefaults><Attributes Category="u:c" xml:id="a">{_FACTS}</Attributes>
          <Attributes Category="u:d"/>
          <MultiRequests><RequestReference><AttributesReference ReferenceId="a"/></RequestReference></MultiRequests>
        </Request>
        <Response><Result>
          {_outcome('Category="u:c"><AttributeValue DataType="u:t"/>')}
          <Obligations><Obligation ObligationId="u:o">{_ASSIGNMENT}</Obligation></Obligations>
          <AssociatedAdvice><Advice AdviceId="u:a">{_ASSIGNMENT}</Advice></AssociatedAdvice>
          <Attributes Category="u:c"/>
          <PolicyIdentifierList><PolicyIdReference>u:p</PolicyIdReference></PolicyIdentifierList>
        </Result></Response>
      </specimens>""",
    "xacml-2.0-policy.xsd": f"""
      <specimens xmlns="urn:oasis:names:tc:xacml:2.0:policy:schema:os">
        <PolicySet PolicySetId="u:s" Version="1.0" PolicyCombiningAlgId="u:a">
          <Description>d</Description><PolicySetDefaults>{_XPATH}</PolicySetDefaults>
          <Target>{_OLD_SECTIONS}{_section("Environment")}</Target>
          <Policy PolicyId="u:p" Version="1.0" RuleCombiningAlgId="u:a">
            <Description/><PolicyDefaults>{_XPATH}</PolicyDefaults><CombinerParameters/><Target/>{_POLICY_MEMBERS}
            <Rule RuleId="r" Effect="Permit">
              <Description/><Target/><Condition><Apply FunctionId="u:f">{_OLD_OPERANDS}</Apply></Condition>
            </Rule>
            <Obligations>{_OLD_OBLIGATION}</Obligations>
          </Policy>{_SET_MEMBERS}
          <Obligations>{_OLD_OBLIGATION}</Obligations>
        </PolicySet>
      </specimens>""",
    "xacml-2.0-context.xsd": f"""
      <specimens xmlns="urn:oasis:names:tc:xacml:2.0:context:schema:os">
        <Request>
          <Subject SubjectCategory="u:c">{_OLD_FACT}</Subject>
          <Resource><ResourceContent><record xmlns="u:other"/></ResourceContent>{_OLD_FACT}</Resource>
          <Action>{_OLD_FACT}</Action><Environment>{_OLD_FACT}</Environment>
        </Request>
        <Response><Result ResourceId="r">
          {_outcome("><AttributeValue/>")}
          <Obligations xmlns="urn:oasis:names:tc:xacml:2.0:policy:schema:os">{_OLD_OBLIGATION}</Obligations>
        </Result></Response>
      </specimens>""",
    "xacml-1.0-policy.xsd": f"""
      <specimens xmlns="urn:oasis:names:tc:xacml:1.0:policy">
        <PolicySet PolicySetId="u:s" PolicyCombiningAlgId="u:a">
          <Description>d</Description><PolicySetDefaults>{_XPATH}</PolicySetDefaults><Target>{_OLD_SECTIONS}</Target>
          <Policy PolicyId="u:p" RuleCombiningAlgId="u:a">
            <Description/><PolicyDefaults>{_XPATH}</PolicyDefaults>
            <Target>
              <Subjects><AnySubject/></Subjects><Resources><AnyResource/></Resources><Actions><AnyAction/></Actions>
            </Target>
            <Rule RuleId="r" Effect="Permit">
              <Description/><Target>{_OLD_SECTIONS}</Target>
              <Condition FunctionId="u:f"><Apply FunctionId="u:f">{_OLD_OPERANDS}</Apply></Condition>
            </Rule>
            <Obligations>{_OLD_OBLIGATION}</Obligations>
          </Policy>
          <PolicyIdReference>u:p</PolicyIdReference><PolicySetIdReference>u:s</PolicySetIdReference>
          <Obligations>{_OLD_OBLIGATION}</Obligations>
        </PolicySet>
      </specimens>""",
}

# For any two simple types in the schemas, some value here belongs to just one. "%zz" is a string and no URI.
VALUES = [
    *["", " ", "a", "two words", "u:a", "%zz", "é", "true", "True", " false ", "0", "-1", "+1", "٣"],
    *["12.30.4", "1.", ".1", "1..2", "1-2", " 1.0", "*", "+", "12.*.30", "1.+", "+.1", "1*", "**"],
    *["Permit", "Deny", "permit", " Deny", "NotApplicable", "Indeterminate", "default", " preserve ", "en-GB"],
]
_XML_ATTRIBUTES = [f"{{http://www.w3.org/XML/1998/namespace}}{name}" for name in ("id", "lang", "space", "base")]


class Mutator:
    """Alters documents, using the elements and attribute names of some specimens and a few foreign ones."""

    def __init__(self, specimens):
        self.elements = {}
        names = {"Unknown", "{u:other}note", *_XML_ATTRIBUTES}
        for specimen in specimens:
            names.update(name for element in specimen.iter() for name in element.attrib)
            for element in specimen.iter():
                self.elements.setdefault(element.tag, element)
        namespace = etree.QName(specimens[0]).namespace
        for tag in (f"{{{namespace}}}Expression", f"{{{namespace}}}Unknown", "{u:other}record", "Description"):
            self.elements[tag] = etree.Element(tag)
        self.attributes = sorted(names)

    def at_random(self, document, random):
        """Return a copy with one change, anywhere in it."""
        root = deepcopy(document)
        changes = ["drop", "duplicate", "reorder", "move", "rename", "insert", "unset", "set", "corrupt", "text"]
        while True:
            element = random.choice(list(root.iter()))
            parent = element.getparent()
            match random.choice(changes):
                case "drop" if parent is not None:
                    parent.remove(element)
                case "duplicate" if parent is not None:
                    element.addnext(deepcopy(element))
                case "reorder" if element.getprevious() is not None:
                    parent.insert(random.randrange(parent.index(element)), element)
                case "move" if parent is not None:
                    parent.remove(element)
                    home = random.choice(list(root.iter()))
                    home.insert(random.randint(0, len(home)), element)
                case "rename":
                    element.tag = random.choice(list(self.elements))
                case "insert":
                    guest = random.choice(list(self.elements.values()))
                    element.insert(random.randint(0, len(element)), deepcopy(guest))
                case "unset" if element.attrib:
                    del element.attrib[random.choice(element.keys())]
                case "set":
                    element.set(random.choice(self.attributes), random.choice(VALUES))
                case "corrupt" if element.attrib:
                    element.set(random.choice(element.keys()), random.choice(VALUES))
                case "text":
                    setattr(element, "text" if parent is None else random.choice(["text", "tail"]), "stray")
                case _:
                    continue
            return root

    def systematically(self):
        """Yield each element as a document of its own, with every small change to its children, attributes and text."""
        for element in self.elements.values():
            yield from self._other_children(element)
            yield from self._other_attributes(element)
            for value in VALUES:
                copy = _alone(element)
                copy.text = value
                yield copy

    def _other_children(self, element):
        children = list(element)
        lists = [children[:i] + children[j:] for i, j in combinations_with_replacement(range(len(children) + 1), 2)]
        for i, guest in product(range(len(children) + 1), self.elements.values()):
            lists.append([*children[:i], guest, *children[i:]])
            lists += [[*children[:i], *[guest] * times, *children[i + 1 :]] for times in (1, 2)]
        for i, j in combinations_with_replacement(range(len(children)), 2):
            swapped = children.copy()
            swapped[i], swapped[j] = children[j], children[i]
            lists.append(swapped)
        lists += [[etree.Element(tag)] for tag in self.elements]  # mostly invalid, which open content must notice
        for members in lists:
            copy = etree.Element(element.tag, element.attrib)
            copy.extend(map(deepcopy, members))
            yield copy

    def _other_attributes(self, element):
        for name in self.attributes:
            is_typed = name in element.attrib or (name in _XML_ATTRIBUTES and "DataType" in element.attrib)
            for value in VALUES if is_typed else ["1", "a"]:
                copy = _alone(element)
                copy.set(name, value)
                yield copy
        for name in element.attrib:
            copy = _alone(element)
            del copy.attrib[name]
            yield copy


def _alone(element):
    copy = deepcopy(element)
    copy.tail = None
    return copy
