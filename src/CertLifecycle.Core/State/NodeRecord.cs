namespace CertLifecycle.State;

/// <summary>Says that an application runs on a node, as a service or from a timer.</summary>
/// <param name="Node">The node's name.</param>
/// <param name="Application">The application's name.</param>
/// <param name="Instance">Tells the process that wrote it from others.</param>
/// <param name="Since">When the node first ran this version.</param>
/// <param name="SeenAt">When it was written.</param>
/// <param name="ExpiresAt">When the node counts as gone, unless it has written again.</param>
/// <param name="Version">Names the <see cref="VersionRecord"/> of its definitions, if it has any.</param>
internal sealed record NodeRecord(
    string Node,
    string Application,
    string Instance,
    DateTimeOffset Since,
    DateTimeOffset SeenAt,
    DateTimeOffset ExpiresAt,
    string? Version = null
) : EngineRecord
{
    public bool IsService { get; init; }

    /// <summary>It is no service, and has come back after an earlier run. So it is expected again.</summary>
    public bool IsRecurring { get; init; }

    /// <summary>Its process has ended in good order.</summary>
    public bool HasStopped { get; init; }

    /// <summary>The host name.</summary>
    public string? Machine { get; init; }

    /// <summary>The host name of the last other machine that has used this node name.</summary>
    public string? FormerMachine { get; init; }

    /// <summary>Tells apart containers that have one host name.</summary>
    public string? Namespace { get; init; }

    public override bool IsSound() => SeenAt <= ExpiresAt && (Version is null || RecordKey.IsValidName(Version));
}

/// <summary>What one version of an application defines. It never changes.</summary>
/// <param name="FirstSeenAt">Of two versions, the one that was seen later is the newer.</param>
/// <param name="Renewals">By id, in lower case.</param>
internal sealed record VersionRecord(DateTimeOffset FirstSeenAt, IReadOnlyDictionary<string, DefinedRenewal> Renewals)
    : EngineRecord
{
    public override bool IsSound() =>
        Renewals.Values.All(renewal =>
            renewal?.Names.All(name => name is not null && Identifier.TryParse(name, out _, out _)) == true
        );
}

/// <summary>One renewal, as a version defines it.</summary>
/// <param name="Fingerprint">Equal for equal definitions.</param>
/// <param name="Names">Its names, if they stand in the definition.</param>
internal sealed record DefinedRenewal(string Fingerprint, IReadOnlyList<string> Names);
