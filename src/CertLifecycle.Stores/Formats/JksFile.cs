using Org.BouncyCastle.Pkcs;
using Org.BouncyCastle.Security;
using BouncyCertificate = Org.BouncyCastle.X509.X509Certificate;

namespace CertLifecycle.Stores;

/// <summary>Java's own keystore format.</summary>
internal sealed class JksFile(JksStore store, bool passwordIsRight) : Keystore
{
    public override IReadOnlyList<string> Aliases => [.. store.Aliases];

    public override bool PasswordIsRight => passwordIsRight;

    public static bool IsJks(ReadOnlySpan<byte> file)
    {
        if (file is [0xCE, 0xCE, 0xCE, 0xCE, ..])
        {
            throw new CannotOpenException(
                "It is a JCEKS keystore. Convert it with: keytool -importkeystore -deststoretype PKCS12"
            );
        }

        return file is [0xFE, 0xED, 0xFE, 0xED, ..];
    }

    public static JksFile Empty() => new(new JksStore(), passwordIsRight: true);

    public static JksFile Open(byte[] file, string? password)
    {
        file = file[..JksLayout.Measure(file)];
        var store = new JksStore();
        store.LoadUnchecked(new MemoryStream(file));
        try
        {
            new JksStore().Load(new MemoryStream(file), (password ?? "").AsSpan());
            return new JksFile(store, passwordIsRight: true);
        }
        catch (IOException)
        {
            return new JksFile(store, passwordIsRight: false);
        }
    }

    public override bool HasNoKeyBut(string alias) => Aliases.All(other => other == alias || !store.IsKeyEntry(other));

    public override byte[]? FindCertificate(string alias) => store.GetCertificate(alias)?.GetEncoded();

    public override void Read(CertificateReadOptions options, FileContents contents)
    {
        if (!passwordIsRight)
            throw Decryption.WrongPassword(options.Password, "It");

        var keyAliases = Aliases.Where(store.IsKeyEntry).ToList();
        var alias = ChooseAlias(options.Alias, keyAliases);
        contents.HasOtherEntries = alias is not null && Aliases.Count > 1;

        var aliasesToRead = alias is null ? Aliases : [alias];
        foreach (var name in aliasesToRead)
        {
            var chain = store.GetCertificateChain(name) ?? [store.GetCertificate(name)];
            contents.Certificates.AddRange(chain.Select(certificate => certificate.GetEncoded()));
        }

        if (alias is null || !keyAliases.Contains(alias))
            return;

        try
        {
            var password = options.KeyPassword ?? options.Password ?? "";
            var key = store.GetKey(alias, password.AsSpan());
            contents.AddKey(PrivateKeyInfoFactory.CreatePrivateKeyInfo(key).GetDerEncoded());
        }
        catch (IOException)
        {
            throw Decryption.WrongKeyPassword(options.KeyPassword, alias);
        }
    }

    public override byte[] Put(string alias, IssuedCertificate certificate, string password, string keyPassword)
    {
        store.DeleteEntry(alias);
        store.SetKeyEntry(
            alias,
            PrivateKeyFactory.CreateKey(certificate.ExportPkcs8PrivateKey()),
            keyPassword.AsSpan(),
            [.. certificate.FullChain.Select(der => new BouncyCertificate(der.ToArray()))]
        );
        using var file = new MemoryStream();
        store.Save(file, password.AsSpan());
        return file.ToArray();
    }
}
