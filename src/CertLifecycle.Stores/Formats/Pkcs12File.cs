using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;

namespace CertLifecycle.Stores;

/// <summary>A PKCS#12 file that has been opened, bag by bag, so that what we do not know survives a rewrite.</summary>
internal sealed class Pkcs12File(List<Pkcs12SafeBag> bags, string? spelling, string? mac, Decryption decryption)
    : Keystore
{
    private const string LocalKeyIdOid = "1.2.840.113549.1.9.21";
    private const string Sha1Oid = "1.3.14.3.2.26";
    private const string Pbmac1Oid = "1.2.840.113549.1.5.14";
    private const string EncryptedDataOid = "1.2.840.113549.1.7.6";
    private const string JavaTrustOid = "2.16.840.1.113894.746875.1.1";

    public override IReadOnlyList<string> Aliases =>
        [.. bags.Where(IsEntry).Select(AliasOf).OfType<string>().Distinct()];

    private IEnumerable<Pkcs12CertBag> CertificateBags =>
        bags.OfType<Pkcs12CertBag>().Where(bag => bag.IsX509Certificate);

    public static Pkcs12File Open(ReadOnlyMemory<byte> file, string? password, Decryption decryption)
    {
        var (mac, cost) = Inspect(file);
        foreach (var spelling in Decryption.Spellings(password))
        {
            decryption.Charge(cost);
            var info = Pkcs12Info.Decode(file, out _);
            if (info.IntegrityMode == Pkcs12IntegrityMode.Password && !info.VerifyMac(spelling))
                continue;
            try
            {
                foreach (
                    var safe in info.AuthenticatedSafe.Where(safe =>
                        safe.ConfidentialityMode == Pkcs12ConfidentialityMode.Password
                    )
                )
                {
                    safe.Decrypt(spelling);
                }
            }
            catch (CryptographicException exception)
            {
                if (info.IntegrityMode == Pkcs12IntegrityMode.Password)
                    throw Decryption.Unsupported(exception);
                continue;
            }

            return new Pkcs12File(
                [.. info.AuthenticatedSafe.SelectMany(safe => Flatten(safe, depth: 0))],
                spelling,
                mac,
                decryption
            );
        }

        throw Decryption.WrongPassword(password, "It");
    }

    public override byte[]? FindCertificate(string alias) => FindLeaf(alias) is { } bag ? DerOf(bag) : null;

    public override void Read(CertificateReadOptions options, FileContents contents)
    {
        var keys = bags.FindAll(IsKey);
        var alias = Choose(options.Alias, [.. keys.Select(AliasOf).OfType<string>().Distinct()]);
        var leaf = alias is null ? null : FindLeaf(alias);
        contents.Leaf = leaf is null ? null : DerOf(leaf);
        contents.HasOtherEntries =
            keys.Count > 1
            || bags.Exists(bag =>
                !IsKey(bag) && (bag is not Pkcs12CertBag || Attribute(bag, JavaTrustOid) is not null)
            );
        contents.Certificates.AddRange(CertificateBags.Select(DerOf));
        string?[] passwords =
        [
            .. options.KeyPassword is null ? [] : Decryption.Spellings(options.KeyPassword),
            spelling,
            .. Decryption.Spellings(options.Password),
        ];
        foreach (
            var key in keys.Where(key =>
                alias is null || AliasOf(key) == alias || (leaf is not null && IsPair(key, leaf))
            )
        )
        {
            contents.AddKey(
                key is Pkcs12KeyBag plain
                    ? plain.Pkcs8PrivateKey
                    : decryption.TryDecryptKey(((Pkcs12ShroudedKeyBag)key).EncryptedPkcs8PrivateKey, passwords)
                        ?? throw (
                            mac is null
                                ? Decryption.WrongPassword(options.KeyPassword ?? options.Password, "Its key")
                                : Decryption.WrongKeyPassword(options.KeyPassword, alias)
                        )
            );
        }
    }

    public override byte[] Put(string alias, IssuedCertificate certificate, string password, string keyPassword)
    {
        var leaf = FindLeaf(alias);
        var kept = bags.FindAll(bag => bag != leaf && !(IsEntry(bag) && AliasOf(bag) == alias));

        // The old entry's issuers go with it, unless they are entries themselves or another entry needs them.
        using var pool = new CertificatePool(CertificateBags.Select(DerOf));
        var unneeded = (leaf is null ? [] : pool.ChainOf(DerOf(leaf)))
            .Select(Convert.ToBase64String)
            .Except(
                CertificateBags
                    .Where(bag => bag != leaf && Attribute(bag, LocalKeyIdOid) is not null)
                    .SelectMany(bag => pool.ChainOf(DerOf(bag)))
                    .Select(Convert.ToBase64String)
            )
            .ToHashSet();
        kept.RemoveAll(bag =>
            bag is Pkcs12CertBag { IsX509Certificate: true } issuer
            && !IsEntry(bag)
            && Attribute(bag, LocalKeyIdOid) is null
            && unneeded.Contains(Convert.ToBase64String(DerOf(issuer)))
        );
        var writer = new Pkcs12Writer(password, isLegacy: mac == Sha1Oid).Add(
            certificate,
            alias,
            keyPassword,
            skip: der => CertificateBags.Intersect(kept).Any(bag => der.Span.SequenceEqual(DerOf((Pkcs12CertBag)bag)))
        );
        kept.ForEach(writer.Add);
        return writer.Encode();
    }

    private static bool IsKey(Pkcs12SafeBag bag) => bag is Pkcs12KeyBag or Pkcs12ShroudedKeyBag;

    // Java labels the issuers of an entry too, with their subjects, but does not list them.
    private static bool IsEntry(Pkcs12SafeBag bag) =>
        bag is not Pkcs12CertBag
        || Attribute(bag, JavaTrustOid) is not null
        || Attribute(bag, LocalKeyIdOid) is not null;

    private static bool IsPair(Pkcs12SafeBag key, Pkcs12SafeBag certificate) =>
        Attribute(key, LocalKeyIdOid) is { } id && id.AsSpan().SequenceEqual(Attribute(certificate, LocalKeyIdOid));

    private static byte[] DerOf(Pkcs12CertBag bag) =>
        new AsnReader(bag.EncodedCertificate, AsnEncodingRules.BER).ReadOctetString();

    private static byte[]? Attribute(Pkcs12SafeBag bag, string oid) =>
        bag
            .Attributes.Cast<CryptographicAttributeObject>()
            .FirstOrDefault(attribute => attribute.Oid.Value == oid && attribute.Values.Count > 0)
            ?.Values[0]
            .RawData;

    // Java numbers the keys that have no name, and servers are set up with those numbers.
    private string? AliasOf(Pkcs12SafeBag bag) =>
        NameOf(bag)
        ?? (IsKey(bag) ? $"{bags.FindAll(other => IsKey(other) && NameOf(other) is null).IndexOf(bag) + 1}" : null);

    private static string? NameOf(Pkcs12SafeBag bag) =>
        Attribute(bag, Pkcs12Writer.FriendlyNameOid) is { } name
            ? System
                .Text.Encoding.BigEndianUnicode.GetString(
                    new AsnReader(name, AsnEncodingRules.BER).PeekContentBytes().Span
                )
                .TrimEnd('\0')
                .ToLowerInvariant()
            : null;

    private static IEnumerable<Pkcs12SafeBag> Flatten(Pkcs12SafeContents contents, int depth) =>
        depth > 4
            ? throw new FormatException("Its bags are nested too deeply.")
            : contents
                .GetBags()
                .SelectMany(bag =>
                    bag is Pkcs12SafeContentsBag { SafeContents: { } inner } ? Flatten(inner, depth + 1) : [bag]
                );

    // Reads the MAC's algorithm, and the iterations that opening the file takes, before any are done.
    private static (string? Mac, long Cost) Inspect(ReadOnlyMemory<byte> file)
    {
        var zero = new Asn1Tag(TagClass.ContextSpecific, 0);
        var pfx = new AsnReader(file, AsnEncodingRules.BER).ReadSequence();
        pfx.ReadInteger();
        var content = pfx.ReadSequence();
        content.ReadObjectIdentifier();
        var cost = 0L;
        for (
            var safes = new AsnReader(
                content.ReadSequence(zero).ReadOctetString(),
                AsnEncodingRules.BER
            ).ReadSequence();
            safes.HasData;

        )
        {
            var safe = safes.ReadSequence();
            if (safe.ReadObjectIdentifier() != EncryptedDataOid)
                continue;
            var encrypted = safe.ReadSequence(zero).ReadSequence();
            encrypted.ReadInteger();
            encrypted = encrypted.ReadSequence();
            encrypted.ReadObjectIdentifier();
            cost += Decryption.CostOf(encrypted.ReadSequence());
        }

        if (!pfx.HasData)
            return (null, cost);
        var mac = pfx.ReadSequence();
        var algorithm = mac.ReadSequence().ReadSequence().ReadObjectIdentifier();
        if (algorithm == Pbmac1Oid)
        {
            throw new SoundButClosedException(
                "It is protected by PBMAC1, which .NET cannot check. Export it again without -pbmac1_pbkdf2."
            );
        }
        mac.ReadOctetString();
        return (algorithm, cost + (mac.HasData ? Decryption.ReadIterations(mac) : 1));
    }

    private Pkcs12CertBag? FindLeaf(string alias) =>
        bags.Find(bag => IsKey(bag) && AliasOf(bag) == alias) is { } key
            ? CertificateBags.FirstOrDefault(bag => IsPair(key, bag))
                ?? CertificateBags.FirstOrDefault(bag => NameOf(bag) == alias)
            : CertificateBags.FirstOrDefault(bag => IsEntry(bag) && AliasOf(bag) == alias);
}
