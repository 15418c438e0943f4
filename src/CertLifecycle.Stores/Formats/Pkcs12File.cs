using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;
using System.Text;

namespace CertLifecycle.Stores;

/// <summary>An opened PKCS#12 file. It keeps every bag, so that unknown content survives a rewrite.</summary>
internal sealed class Pkcs12File(
    List<Pkcs12SafeBag> bags,
    string? passwordSpelling,
    string? macAlgorithm,
    Decryption decryption
) : Keystore
{
    private const string LocalKeyIdOid = "1.2.840.113549.1.9.21";
    private const string Sha1Oid = "1.3.14.3.2.26";
    private const string JavaTrustOid = "2.16.840.1.113894.746875.1.1";
    private const int MaxNestingDepth = 4;

    public override IReadOnlyList<string> Aliases =>
        [.. bags.Where(IsEntry).Select(AliasOf).OfType<string>().Distinct()];

    private IEnumerable<Pkcs12CertBag> CertificateBags =>
        bags.OfType<Pkcs12CertBag>().Where(bag => bag.IsX509Certificate);

    public static Pkcs12File Open(ReadOnlyMemory<byte> file, string? password, Decryption decryption)
    {
        var protection = Pkcs12Protection.Read(file);
        foreach (var spelling in Decryption.Spellings(password))
        {
            decryption.Charge(protection.Iterations);
            var info = Pkcs12Info.Decode(file, out _);
            if (info.IntegrityMode == Pkcs12IntegrityMode.Password && !info.VerifyMac(spelling))
                continue;

            try
            {
                foreach (var safe in info.AuthenticatedSafe)
                {
                    if (safe.ConfidentialityMode == Pkcs12ConfidentialityMode.Password)
                        safe.Decrypt(spelling);
                }
            }
            catch (CryptographicException exception)
            {
                // The MAC has shown that the password is right, so the algorithm must be the cause.
                if (info.IntegrityMode == Pkcs12IntegrityMode.Password)
                    throw Decryption.Unsupported(exception);
                continue;
            }

            var bags = info.AuthenticatedSafe.SelectMany(safe => Flatten(safe, depth: 0)).ToList();
            return new Pkcs12File(bags, spelling, protection.MacAlgorithm, decryption);
        }

        throw Decryption.WrongPassword(password, "It");
    }

    public bool IsLegacy => macAlgorithm == Sha1Oid;

    public override byte[]? FindCertificate(string alias) => FindLeaf(alias) is { } bag ? DerOf(bag) : null;

    public override void Read(CertificateReadOptions options, FileContents contents)
    {
        var keys = bags.FindAll(IsKey);
        var alias = ChooseAlias(options.Alias, [.. keys.Select(AliasOf).OfType<string>().Distinct()]);
        var leaf = alias is null ? null : FindLeaf(alias);
        contents.Leaf = leaf is null ? null : DerOf(leaf);
        contents.HasOtherEntries = keys.Count > 1 || bags.Exists(IsEntryWithoutKey);
        contents.Certificates.AddRange(CertificateBags.Select(DerOf));

        var keyPasswords = options.KeyPassword is null ? [] : Decryption.Spellings(options.KeyPassword);
        string?[] passwords = [.. keyPasswords, passwordSpelling, .. Decryption.Spellings(options.Password)];
        foreach (var key in keys)
        {
            var isChosen = alias is null || AliasOf(key) == alias || (leaf is not null && IsPair(key, leaf));
            if (isChosen)
                contents.AddKey(ReadKey(key, passwords, options, alias));
        }
    }

    public override byte[] Put(string alias, IssuedCertificate certificate, string password, string keyPassword)
    {
        var oldLeaf = FindLeaf(alias);
        var kept = bags.FindAll(bag => bag != oldLeaf && !IsEntryNamed(bag, alias));

        // The old entry's issuers are removed too, unless they are entries themselves or another entry needs them.
        var unneeded = FindCertificatesNeededOnlyBy(oldLeaf);
        kept.RemoveAll(bag =>
            bag is Pkcs12CertBag { IsX509Certificate: true } issuer
            && !IsEntry(bag)
            && unneeded.Contains(Convert.ToBase64String(DerOf(issuer)))
        );

        var writer = new Pkcs12Writer(password, IsLegacy);
        writer.Add(certificate, alias, keyPassword, skip: der => IsKept(der));
        kept.ForEach(writer.Add);
        return writer.Encode();

        bool IsKept(ReadOnlyMemory<byte> der) =>
            CertificateBags.Where(kept.Contains).Any(bag => der.Span.SequenceEqual(DerOf(bag)));
    }

    private static bool IsKey(Pkcs12SafeBag bag) => bag is Pkcs12KeyBag or Pkcs12ShroudedKeyBag;

    // A trusted certificate of Java, or a bag that is neither a key nor a certificate.
    private static bool IsEntryWithoutKey(Pkcs12SafeBag bag) =>
        !IsKey(bag) && (bag is not Pkcs12CertBag || Attribute(bag, JavaTrustOid) is not null);

    // A friendly name does not make an entry: Java names an entry's issuers too, but does not list them.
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

    private static string? NameOf(Pkcs12SafeBag bag)
    {
        if (Attribute(bag, Pkcs12Writer.FriendlyNameOid) is not { } attribute)
            return null;

        var bytes = new AsnReader(attribute, AsnEncodingRules.BER).PeekContentBytes();
        return Encoding.BigEndianUnicode.GetString(bytes.Span).TrimEnd('\0').ToLowerInvariant();
    }

    private static IEnumerable<Pkcs12SafeBag> Flatten(Pkcs12SafeContents contents, int depth)
    {
        if (depth > MaxNestingDepth)
            throw new FormatException("Its bags are nested too deeply.");

        return contents
            .GetBags()
            .SelectMany(bag =>
                bag is Pkcs12SafeContentsBag { SafeContents: { } inner } ? Flatten(inner, depth + 1) : [bag]
            );
    }

    private string? AliasOf(Pkcs12SafeBag bag)
    {
        if (NameOf(bag) is { } name)
            return name;
        if (!IsKey(bag))
            return null;

        // Java numbers the keys that have no name, and servers are set up with those numbers.
        var unnamedKeys = bags.FindAll(other => IsKey(other) && NameOf(other) is null);
        return $"{unnamedKeys.IndexOf(bag) + 1}";
    }

    private bool IsEntryNamed(Pkcs12SafeBag bag, string alias) => IsEntry(bag) && AliasOf(bag) == alias;

    private Pkcs12CertBag? FindLeaf(string alias)
    {
        var key = bags.Find(bag => IsKey(bag) && AliasOf(bag) == alias);
        if (key is null)
            return CertificateBags.FirstOrDefault(bag => IsEntryNamed(bag, alias));

        return CertificateBags.FirstOrDefault(bag => IsPair(key, bag))
            ?? CertificateBags.FirstOrDefault(bag => NameOf(bag) == alias);
    }

    private ReadOnlyMemory<byte> ReadKey(
        Pkcs12SafeBag bag,
        string?[] passwords,
        CertificateReadOptions options,
        string? alias
    )
    {
        if (bag is Pkcs12KeyBag plain)
            return plain.Pkcs8PrivateKey;
        if (decryption.TryDecryptKey(((Pkcs12ShroudedKeyBag)bag).EncryptedPkcs8PrivateKey, passwords) is { } key)
            return key;

        // Without a MAC, nothing has shown that the file's own password is right.
        if (macAlgorithm is null)
            throw Decryption.WrongPassword(options.KeyPassword ?? options.Password, "Its key");

        throw Decryption.WrongKeyPassword(options.KeyPassword, alias);
    }

    // The certificates, in base64, that are in the chain of this leaf and of no other.
    private HashSet<string> FindCertificatesNeededOnlyBy(Pkcs12CertBag? leaf)
    {
        using var pool = new CertificatePool(CertificateBags.Select(DerOf));
        var ownChain = leaf is null ? [] : pool.ChainOf(DerOf(leaf));
        var otherLeaves = CertificateBags.Where(bag => bag != leaf && Attribute(bag, LocalKeyIdOid) is not null);
        var otherChains = otherLeaves.SelectMany(bag => pool.ChainOf(DerOf(bag)));
        return [.. ownChain.Select(Convert.ToBase64String).Except(otherChains.Select(Convert.ToBase64String))];
    }
}
