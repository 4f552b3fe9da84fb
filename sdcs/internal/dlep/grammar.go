package dlep

// An itemSet has a bit for each item type that this package knows.
type itemSet uint32

const (
	status     itemSet = 1 << StatusItem
	points     itemSet = 1<<IPv4PointItem | 1<<IPv6PointItem
	peerType   itemSet = 1 << PeerTypeItem
	heartbeat  itemSet = 1 << HeartbeatItem
	extensions itemSet = 1 << ExtensionsItem
	mac        itemSet = 1 << MACItem
	addresses  itemSet = 1<<IPv4AddressItem | 1<<IPv6AddressItem
	subnets    itemSet = 1<<IPv4SubnetItem | 1<<IPv6SubnetItem

	requestable itemSet = 1<<RateRx | 1<<RateTx | 1<<Latency
	coreMetrics itemSet = requestable | 1<<MaxRateRx | 1<<MaxRateTx
	metrics     itemSet = coreMetrics | 1<<Resources | 1<<QualityRx | 1<<QualityTx | 1<<MTU | detail

	// Our own items take the bits after the standard ones.
	detail           itemSet = 1 << (MTU + 1)
	destinationCount itemSet = detail << (DestinationCountItem - DetailItem)
	frame            itemSet = detail << (FrameItem - DetailItem)

	repeatable = points | addresses | subnets
)

func setOf(kind ItemType) itemSet {
	if kind >= DetailItem {
		return detail << (kind - DetailItem)
	}
	return 1 << kind
}

// A grammar says which items a signal or message holds (RFC 8175, section 12).
type grammar struct {
	name               string
	required, optional itemSet
}

var signalGrammars = [...]grammar{
	PeerDiscovery: {"Peer Discovery", 0, peerType},
	PeerOffer:     {"Peer Offer", 0, peerType | points},
}

var messageGrammars = [...]grammar{
	SessionInit: {"Session Initialization", heartbeat | peerType, extensions | addresses | subnets},
	SessionInitResponse: {"Session Initialization Response", status | peerType | heartbeat | coreMetrics,
		metrics | extensions | addresses | subnets | destinationCount},
	SessionUpdate:               {"Session Update", 0, addresses | subnets | metrics},
	SessionUpdateResponse:       {"Session Update Response", status, 0},
	SessionTermination:          {"Session Termination", status, 0},
	SessionTerminationResponse:  {"Session Termination Response", 0, 0},
	DestinationUp:               {"Destination Up", mac, addresses | subnets | metrics},
	DestinationUpResponse:       {"Destination Up Response", mac | status, 0},
	DestinationAnnounce:         {"Destination Announce", mac, addresses},
	DestinationAnnounceResponse: {"Destination Announce Response", mac | status, addresses | subnets | metrics},
	DestinationDown:             {"Destination Down", mac, 0},
	DestinationDownResponse:     {"Destination Down Response", mac | status, 0},
	DestinationUpdate:           {"Destination Update", mac, addresses | subnets | metrics},
	LinkCharacteristicsRequest:  {"Link Characteristics Request", mac, requestable},
	LinkCharacteristicsResponse: {"Link Characteristics Response", mac | status, metrics},
	Heartbeat:                   {"Heartbeat", 0, 0},
}

func messageGrammar(t MessageType) (grammar, bool) {
	switch {
	case t == ControlFrame:
		return grammar{"Control Frame", frame, 0}, true
	case t >= SessionInit && t <= Heartbeat:
		return messageGrammars[t], true
	}
	return grammar{}, false
}

func (g grammar) check(items []Item, allowUnknown bool) error {
	var seen itemSet
	var repeated map[Item]bool
	for _, item := range items {
		if _, unknown := item.(Unknown); unknown {
			if allowUnknown {
				continue
			}
			return Errorf(InvalidData, "%s has data item %d, which no agreed extension defines", g.name, item.Type())
		}
		set := setOf(item.Type())
		switch {
		case set&(g.required|g.optional) == 0:
			return Errorf(InvalidData, "%s must not have data item %d", g.name, item.Type())
		case set&repeatable != 0 && !repeated[item]:
			if repeated == nil {
				repeated = map[Item]bool{}
			}
			repeated[item] = true
		case set&seen != 0:
			return Errorf(InvalidData, "%s has data item %d twice", g.name, item.Type())
		}
		seen |= set
	}
	for kind := StatusItem; kind <= MTU; kind++ {
		if g.required&^seen&setOf(kind) != 0 {
			return Errorf(InvalidData, "%s lacks data item %d", g.name, kind)
		}
	}
	if g.required&^seen != 0 {
		return Errorf(InvalidData, "%s lacks its extension's data item", g.name)
	}
	return nil
}
